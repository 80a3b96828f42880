# Add your cluster's own keys, such as hydra.launcher.partition=gpu.
defaults: [submitit_slurm]

timeout_min: 120
cpus_per_task: 4
mem_gb: 8
array_parallelism: 64
