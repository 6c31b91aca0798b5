from types import SimpleNamespace

import numpy as np
import pytest

from apnea_dl.training.datamodule import WindowData
from apnea_dl.training.windows import Windows

# Two records. Each sample holds its window's number, and -1 marks windows of another role.
LABELS = np.array([0, 0, -1, 1, 1, 0, 0, 0, 1])
BOUNDS = np.array([0, 6, 9])


@pytest.fixture
def draw(tmp_path):
    np.arange(9, dtype=np.float32).repeat(8).tofile(tmp_path / "values")

    def batches(crop_windows=None, slide=False, epochs=20, rank=0, world=1):
        windows = Windows(tmp_path / "values", (4, 2), LABELS, BOUNDS)
        data = WindowData(windows, None, 2, crop_windows, slide, seed=0)
        for epoch in range(epochs):
            data.trainer = SimpleNamespace(current_epoch=epoch, world_size=world, global_rank=rank)
            for x, y in data.train_dataloader():
                yield from zip(x.numpy().astype(int), y.numpy(), strict=True)

    return batches


def test_two_processes_share_an_epoch_without_overlap(draw):
    seen = [x[0, 0] for rank in (0, 1) for x, _ in draw(epochs=1, rank=rank, world=2)]
    assert sorted(seen) == [0, 1, 3, 4, 5, 6, 7, 8]


def test_windows_slide_only_within_their_record_role_and_class(draw):
    spans = {(x.min(), x.max()) for x, _ in draw(slide=True)}
    assert {span for span in spans if span[0] != span[1]} == {(0, 1), (3, 4), (6, 7)}
    assert all(np.all(LABELS[x] == y) for x, y in draw(slide=True))


def test_crops_stay_in_one_record_and_a_short_one_is_padded(draw):
    crops = {(tuple(x[:, 0, 0]), tuple(y)) for x, y in draw(crop_windows=5)}
    assert crops == {
        ((0, 1, 2, 3, 4), (0, 0, -1, 1, 1)),
        ((1, 2, 3, 4, 5), (0, -1, 1, 1, 0)),
        ((6, 7, 8, 0, 0), (0, 0, 1, -1, -1)),
    }
