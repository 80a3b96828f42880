_target_: gru_model.GRU
head: laplace
hidden_size: 16
