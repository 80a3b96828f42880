name: mordred
_target_: mordred.models.mordred.Mordred
about:
  summary: Ordinal LSTM encoder-decoder with Monte Carlo dropout
  strategies: [autoregressive, mimo, one_step]
  covariates: [past, future, static]
