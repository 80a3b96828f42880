name: ed_lstm
_target_: mordred.models.multistep.EDLSTM
about:
  summary: Encoder-decoder LSTM with a repeated summary
  strategies: [mimo, autoregressive, one_step]
  covariates: [past, future, static]

# Network
hidden_size: 48         # units in a layer
activation: tanh        # or relu
dropout: 0.0            # the rate; null sets it by the data's noise
mc_dropout: false       # keep dropout on in forecasts
seasonal_lags: true     # read the values one season back

# Forecast
head: point             # the distribution of a step, and its loss
anchor: true            # predict departures from a regression on the last value

# Training
steps: 1500             # unless trainer.max_steps or trainer.max_epochs is set
batch_size: 64          # windows in a batch
optimizer: adam         # adam, nadam, sgd, muon or auto
learning_rate: 0.005    # the schedule's peak
schedule: one_cycle     # or constant
l2: 0.0                 # the penalty on squared weights
patience: 8             # validations without a gain before stopping; null never stops early
