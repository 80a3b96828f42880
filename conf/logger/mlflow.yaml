_target_: lightning.pytorch.loggers.MLFlowLogger
tracking_uri: null  # MLFLOW_TRACKING_URI, or else mlflow.db in the working folder, which all runs share
experiment_name: mordred
run_name: null  # the run folder's name
