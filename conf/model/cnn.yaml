name: cnn
_target_: mordred.models.multistep.CNN
about:
  summary: One-dimensional convolutional network
  strategies: [mimo, autoregressive, one_step]
  covariates: [past, future, static]
