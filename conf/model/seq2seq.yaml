name: seq2seq
_target_: mordred.models.seq2seq.Seq2Seq
about:
  summary: MOrdReD's network with one output and a squared loss
  strategies: [autoregressive, mimo, one_step]
  covariates: [past, future, static]
