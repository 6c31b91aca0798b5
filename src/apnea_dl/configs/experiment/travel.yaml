# @package _global_
# The whole-night model on a database that it never saw. Name it in split.database.
defaults:
  - override /data: pooled
  - override /features: rri
  - override /model: night
  - override /split: leave_database_out

data:
  names: [apnea_ecg, hugcdn, slpdb]
  options:
    slpdb:
      scored_only: true
split:
  val_folds: 0
