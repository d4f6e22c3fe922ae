# For the estimate that the workflow prints, and for the time asked of a cluster. They change no result.
# Seconds on one core of an AMD EPYC (Zen 5), on Lorenz with P = 10.
costs:
  per_job: 1.0
  per_epoch: {kalman_plrnn: 0.1, auto: 0.1, shplrnn: 0.02, gru: 0.04, lstm: 0.05,
    cplrnn: 0.2, cplrnn_series: 0.055, plrnn: 0.01, node_euler: 0.01, node_rk4: 0.12, node_tsit5: 0.05}
  per_run: {linear: 1, narx: 4, nlss: 5, reservoir: 5, latent_ode: 8, neural_cde: 80, sindy: 5, mean: 0, persistence: 0,
    white_noise: 0, phase_surrogate: 0, analogue: 0}
  per_task: {auto: 60, reservoir: 14, narx: 5, sindy: 3, linear: 2, analogue: 1}  # of the leaderboard; the others take its budget
