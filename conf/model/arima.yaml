name: arima
_target_: mordred.models.linear.arima.ARIMA
about:
  summary: Seasonal ARIMA, its orders chosen by AICc
  strategies: [autoregressive, one_step]
  covariates: []
  extra: baselines
