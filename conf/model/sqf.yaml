name: sqf
_target_: mordred.models.deepar.DeepAR
about:
  summary: DeepAR with a spline quantile head, trained on CRPS
  strategies: [autoregressive, one_step]
  covariates: [past, future, static]
head: spline
