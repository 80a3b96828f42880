_target_: lightning.pytorch.loggers.WandbLogger
save_dir: null  # the run folder
project: mordred
name: null  # the run folder's name
offline: false
