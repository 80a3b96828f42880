name: bilstm
_target_: mordred.models.multistep.BiLSTM
about:
  summary: Bidirectional LSTM
  strategies: [mimo, autoregressive, one_step]
  covariates: [past, future, static]
