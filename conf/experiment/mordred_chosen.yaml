# @package _global_
defaults: [mordred_paper, _self_]

about: The MOrdReD journal paper's recipe, with the settings that it chose for each of its series

presets:
  mordred:
    hidden_size: ${presets.the_papers_series.${dataset.name}.0}
    dropout: ${presets.the_papers_series.${dataset.name}.1}
    l2: ${presets.the_papers_series.${dataset.name}.2}
  seq2seq:
    hidden_size: ${presets.the_papers_series.${dataset.name}.3}
    dropout: ${presets.the_papers_series.${dataset.name}.4}
    l2: ${presets.the_papers_series.${dataset.name}.5}
  ar:
    order: ${presets.the_papers_series.${dataset.name}.6}
  # Units, dropout and L2 of mordred (the paper's Table 6) and of seq2seq (Table 7), and ar's order (Table 5)
  the_papers_series:
    act: [256, 0.5, 1.0e-7, 128, 0.25, 1.0e-6, 16]
    air_temperature: [64, 0.25, 1.0e-8, 320, 0.5, 1.0e-7, 64]
    air_temperature_2: [128, 0.25, 1.0e-7, 256, 0.5, 1.0e-6, 64]
    airflow: [256, 0.5, 1.0e-6, 64, 0.25, 1.0e-6, 16]
    annulus: [256, 0.5, 1.0e-8, 256, 0.25, 1.0e-7, 16]
    chen: [128, 0.5, 1.0e-7, 320, 0.5, 1.0e-8, 16]
    double_scroll: [128, 0.25, 1.0e-8, 256, 0.25, 1.0e-8, 16]
    ecg_paper: [256, 0.5, 1.0e-7, 128, 0.25, 1.0e-7, 32]
    faes: [320, 0.5, 1.0e-6, 128, 0.25, 1.0e-7, 64]
    freitas: [64, 0.25, 1.0e-7, 64, 0.25, 1.0e-6, 16]
    hadley: [320, 0.25, 1.0e-7, 128, 0.25, 1.0e-6, 16]
    heart_rate: [128, 0.5, 1.0e-8, 320, 0.25, 1.0e-6, 64]
    henon: [64, 0.5, 1.0e-6, 64, 0.5, 1.0e-6, 16]
    internet_traffic: [128, 0.25, 1.0e-6, 64, 0.25, 1.0e-6, 64]
    labyrinth: [64, 0.25, 1.0e-8, 320, 0.25, 1.0e-7, 16]
    laser_paper: [64, 0.25, 1.0e-6, 128, 0.25, 1.0e-7, 64]
    logistic: [128, 0.25, 1.0e-6, 64, 0.25, 1.0e-7, 64]
    lorenz: [64, 0.5, 1.0e-6, 128, 0.25, 1.0e-7, 16]
    lozi: [64, 0.5, 1.0e-8, 64, 0.25, 1.0e-8, 16]
    mackey_glass: [256, 0.25, 1.0e-7, 128, 0.25, 1.0e-7, 16]
    moore_spiegel: [320, 0.5, 1.0e-6, 128, 0.25, 1.0e-7, 16]
    nose_hoover: [128, 0.25, 1.0e-8, 256, 0.5, 1.0e-8, 16]
    pressure: [256, 0.5, 1.0e-6, 128, 0.5, 1.0e-6, 64]
    pressure_2: [320, 0.25, 1.0e-7, 320, 0.5, 1.0e-6, 64]
    quadratic_flow: [64, 0.5, 1.0e-8, 128, 0.25, 1.0e-8, 16]
    rainfall: [128, 0.25, 1.0e-7, 64, 0.25, 1.0e-6, 64]
    rossler: [320, 0.25, 1.0e-7, 128, 0.25, 1.0e-7, 16]
    rucklidge: [320, 0.5, 1.0e-7, 256, 0.25, 1.0e-6, 16]
    santa_fe_d: [320, 0.5, 1.0e-8, 256, 0.5, 1.0e-7, 16]
    seismic: [128, 0.25, 1.0e-7, 128, 0.5, 1.0e-6, 16]
    sp500_returns: [256, 0.5, 1.0e-6, 64, 0.25, 1.0e-6, 64]
    thomas: [64, 0.5, 1.0e-6, 320, 0.25, 1.0e-7, 16]
    tide: [256, 0.5, 1.0e-6, 320, 0.25, 1.0e-7, 16]
    timmer: [64, 0.25, 1.0e-6, 320, 0.25, 1.0e-8, 64]
    windmi: [256, 0.5, 1.0e-8, 256, 0.5, 1.0e-8, 16]
