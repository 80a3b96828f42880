name: mordred
_target_: mordred.models.mordred.Mordred
about:
  summary: Ordinal network with Monte Carlo dropout; an LSTM on signals, and direct on tables
  strategies: [autoregressive, mimo, one_step]
  covariates: [past, future, static]

# These are the LSTM's defaults. On a table, those that you leave alone come from direct.yaml.

# Network
hidden_size: 64         # units in a layer
dropout: null           # the rate; null sets it by the data's noise
mc_dropout: true        # keep dropout on in forecasts
dropout_sites: [state, output]  # also input and encoder
seasonal_lags: true     # read the values one season back

# Forecast
head: ordinal           # the distribution of a step, and its loss
bins: 300               # the most bins
basis: 32               # smooth functions that neighbouring bins share; 0 is one-hot
feedback: sample        # what a step passes to the next: sample, mean, soft or auto
stride: null            # steps predicted at once; null follows the data's smoothness
anchor: true            # predict departures from a regression on the last value
hedge: true             # smooth the forecast and mix in climatology, as validation finds best
blend: true             # then mix in analogues and regressions from the long past

# Training
steps: null             # null is 3000, or 1500 on a noisy recording; trainer.max_steps overrides it
batch_size: 16          # windows in a batch
optimizer: auto         # adam, nadam, sgd, muon or auto
learning_rate: 0.01     # the schedule's peak
schedule: one_cycle     # or constant
l2: 0.0                 # the penalty on squared weights
patience: 8             # validations without a gain before stopping; null never stops early
