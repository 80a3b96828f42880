name: lstm_gaussian
_target_: mordred.models.lstm.LSTM
about:
  summary: LSTM with a Gaussian likelihood
  strategies: [autoregressive, mimo, one_step]
  covariates: [past, future, static]
head: gaussian
