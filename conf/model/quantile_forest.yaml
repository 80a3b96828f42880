name: quantile_forest
_target_: mordred.models.quantile_forest.QuantileForest
about:
  summary: Quantile regression forest on past values
  strategies: [autoregressive, one_step]
  covariates: []
  extra: baselines
