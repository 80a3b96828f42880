name: deepar
_target_: mordred.models.deepar.DeepAR
about:
  summary: LSTM with seasonal lags, mean scaling and a Student-t head
  strategies: [autoregressive, one_step]
  covariates: [past, future, static]
