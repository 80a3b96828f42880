name: gp_ar
_target_: mordred.models.gp.autoregressive.AutoregressiveGP
about:
  summary: Gaussian process on past values, one Gaussian a step
  strategies: [autoregressive, one_step]
  covariates: []

points: 300             # exact up to this many windows; above it, this many inducing points
windows: 30000          # the most training windows
steps: 60               # of Adam
kernel: matern          # or rbf, quasiperiodic or periodic_matern
bias: false             # add a constant to the kernel
training_noise: 0.0     # white noise on the standardised training values
