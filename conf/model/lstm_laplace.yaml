name: lstm_laplace
_target_: mordred.models.lstm.LSTM
about:
  summary: LSTM with a Laplace likelihood
  strategies: [autoregressive, mimo, one_step]
  covariates: [past, future, static]
head: laplace
