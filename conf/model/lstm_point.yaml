name: lstm_point
_target_: mordred.models.lstm.LSTM
about:
  summary: LSTM with a squared loss
  strategies: [autoregressive, mimo, one_step]
  covariates: [past, future, static]
head: point
