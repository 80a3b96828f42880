# Any argument of Lightning's Trainer can be added. With no limit here, model.steps decides.
max_steps: null
max_epochs: null
max_time: null
accelerator: auto
devices: 1
precision: null
