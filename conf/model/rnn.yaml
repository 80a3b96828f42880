name: rnn
_target_: mordred.models.multistep.RNN
about:
  summary: Elman network
  strategies: [mimo, autoregressive, one_step]
  covariates: [past, future, static]
