# @package _global_
# One member of the pretrained model. docs/model-card.md has the commands that rebuild it.
defaults:
  - override /data: pooled
  - override /features: rri
  - override /model: night

data:
  names: [apnea_ecg, hugcdn, slpdb]
  options:
    slpdb:
      scored_only: true
split:
  val_folds: 4
score_test: false
