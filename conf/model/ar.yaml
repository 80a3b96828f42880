name: ar
_target_: mordred.models.linear.ar.AR
about:
  summary: Linear autoregression, its order chosen on validation
  strategies: [autoregressive, one_step]
  covariates: []

context: 30000          # past values read
order: null             # null chooses it from the data
state_space: false      # fit by the exact likelihood of a stationary process
training_noise: 0.0     # white noise on the standardised training values
