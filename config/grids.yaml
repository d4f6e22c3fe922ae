# The paper's whole grids. Settings that vary together share one key. docs/baselines.md says how we read them.
grids:
  latent_ode:
    lr: [0.001, 0.0001]
    latent_dim: [15, 25]
    encoder_dim: [15, 25]
    ode_width: [100, 200]
    gru_width: [100, 200]
    encoder_depth: [1, 2]
    ode_depth: [1, 2]
    batch_size: [1, 8, 16]
    observed_share: [0.35, 0.65]
  neural_cde:
    lr: [0.005, 0.001, 0.003, 0.01]
    batch_size: [8, 16, 32]
    sequence_length: [15, 25, 50, 80, 100, 200, 400, 800]
    "hidden_channels,n_relu":
      [
        [16, 2], [16, 8],
        [24, 2], [24, 4], [24, 12],
        [32, 4], [32, 6], [32, 8], [32, 10], [32, 12], [32, 16],
        [48, 8], [48, 12], [48, 16], [48, 24],
        [64, 12], [64, 16], [64, 24], [64, 32],
      ]
