name: chronos3
_target_: mordred.models.chronos.Chronos3
about:
  summary: Amazon's pretrained Chronos-3, zero-shot (its accuracy here is unmeasured)
  strategies: [autoregressive, one_step]
  covariates: [past, future]
  extra: pretrained

source: amazon/chronos-3  # a model on the Hugging Face Hub, or a folder
revision: null            # the downloaded copy, or else the latest
context: 4096             # past values read
