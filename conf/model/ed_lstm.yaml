name: ed_lstm
_target_: mordred.models.multistep.EDLSTM
about:
  summary: Encoder-decoder LSTM with a repeated summary
  strategies: [mimo, autoregressive, one_step]
  covariates: [past, future, static]
