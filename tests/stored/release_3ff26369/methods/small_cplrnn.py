import dsrbench


class SmallCplrnn(dsrbench.builtin("cplrnn_series")):
    label = "Small cPLRNN"
    defaults = {"latent_dim": 8, "n_relu": 4}
