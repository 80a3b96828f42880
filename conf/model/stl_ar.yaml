name: stl_ar
_target_: mordred.models.linear.stl_ar.STLAR
about:
  summary: STL seasons, with autoregression on the rest
  strategies: [autoregressive, one_step]
  covariates: []

context: 2000           # past values read
order: null             # null chooses it from the data
state_space: false      # fit by the exact likelihood of a stationary process
training_noise: 0.0     # white noise on the standardised training values
