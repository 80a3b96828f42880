name: mordred
_target_: mordred.models.mordred.Mordred
about:
  summary: LSTM encoder-decoder with an ordinal head and Monte Carlo dropout
  strategies: [autoregressive, mimo, one_step]
  covariates: [past, future, static]

# A setting that cannot act on your data or with your strategy gives a warning.

# Network
hidden_size: 64         # units in each LSTM
patch: null             # values in a step of the decoder; null is a twentieth of the horizon, 0 the paper's network
dropout: null           # the rate; null follows the data
mc_dropout: true        # keep dropout on in forecasts
dropout_sites: [state, output]  # also input and encoder
anchor: true            # correct a base forecast of each window
seasonal_lags: true     # a table's base forecast has its seasons

# Forecast
head: ordinal           # the distribution of a step, and its loss
basis: 32               # the head's bins, which move and stretch with each step's forecast
bins: 300               # the fixed bins that a rollout is gathered into
feedback: sample        # what a step passes to the next: sample or mean; with patch=0 also soft or auto
stride: null            # steps drawn at once; null follows the data's smoothness
hedge: true             # smooth a rollout's forecast and mix in climatology, as validation finds best
blend: false            # then mix in the forecasts of the model analogues

# Training
steps: null             # null follows the data; trainer.max_steps overrides it
batch_size: null        # windows in a batch; null follows the data and the horizon
augment: true           # stretch, rescale and add up training windows
optimizer: auto         # adam, nadam, sgd, muon or auto
learning_rate: null     # the schedule's peak; null follows the data
schedule: one_cycle     # or constant
l2: 0.0                 # the penalty on squared weights
patience: 8             # validations without a gain before stopping; null never stops early
