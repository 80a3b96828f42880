name: fnn_sgd
_target_: mordred.models.multistep.FNN
about:
  summary: Feed-forward network, trained with SGD
  strategies: [mimo, autoregressive, one_step]
  covariates: [past, future, static]
optimizer: sgd
learning_rate: 0.1
momentum: 0.9
