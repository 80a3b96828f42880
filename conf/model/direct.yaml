name: direct
_target_: mordred.models.direct.Direct
about:
  summary: Feed-forward ordinal network that corrects a seasonal forecast in one pass
  strategies: [mimo]
  covariates: [past, future, static]

# Network
hidden_size: 48         # units in the layers that the steps share
dropout: 0.15           # the rate
mc_dropout: true        # mix several passes with dropout in a forecast

# Training
steps: null             # null takes more for more data
batch_size: null        # windows in a batch; null takes fewer for a longer horizon
learning_rate: 0.004    # the schedule's peak
mixup: 0.75             # the share of training windows that another is added to
