"""The windows of one role, scaled and joined in a memory-mapped file."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from apnea_dl.recipe import Recipe
from apnea_dl.tasks import UNLABELLED
from apnea_dl.training.cache import Prepared


@dataclass(frozen=True)
class Windows:
    """Whole records end to end, for context. Windows of another role are UNLABELLED."""

    path: Path  # a path and not the map, so that this is cheap to send to other processes
    shape: tuple[int, int]
    labels: np.ndarray
    bounds: np.ndarray  # record i is bounds[i]:bounds[i + 1]
    subjects: tuple[str, ...] = ()  # one a record

    @property
    def labelled(self) -> np.ndarray:
        return np.flatnonzero(self.labels != UNLABELLED)

    def find_bounds(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the record of each row starts and ends."""
        record = np.searchsorted(self.bounds, rows, side="right")
        return self.bounds[record - 1], self.bounds[record]

    def balance_subjects(self) -> np.ndarray:
        """A chance for each labelled window, such that all subjects have the same in total."""
        of_record = np.unique(self.subjects, return_inverse=True)[1]
        of_window = np.repeat(of_record, np.diff(self.bounds))[self.labelled]
        weights = 1 / np.bincount(of_window)[of_window]
        return weights / weights.sum()

    def map_values(self) -> np.ndarray:
        shape = (len(self.labels), *self.shape)
        return np.asarray(np.memmap(self.path, np.float32, "r", shape=shape))


@contextmanager
def join_windows(
    entries: Sequence[Prepared], masks: Sequence[np.ndarray], recipe: Recipe
) -> Iterator[Windows | None]:
    """Yield the windows that `masks` select, or None where they select nothing."""
    chosen = [(entry, mask) for entry, mask in zip(entries, masks, strict=True) if mask.any()]
    if not chosen:
        yield None
        return
    with tempfile.TemporaryDirectory(prefix="apnea-dl-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "windows.f32")
        with path.open("wb") as file:
            for entry, _ in chosen:
                file.write(recipe.normalise(entry.read_values()).tobytes())
        labels = [np.where(mask, entry.labels, UNLABELLED) for entry, mask in chosen]
        bounds = np.cumsum([0, *map(len, labels)])
        subjects = tuple(entry.record.subject for entry, _ in chosen)
        joined = np.concatenate(labels).astype(np.int64)
        yield Windows(path, entries[0].shape, joined, bounds, subjects)
