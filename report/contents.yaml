# The page, from top to bottom. Each name is a file here with `sections(results)`.
sections:
  - overview
  - claims
  - shortfalls
  - lorenz
  - lorenz_fixed_points
  - lif
  - membrane
  - sampling
  - heartbeat
  - spiking_cycles
  - cycle_robustness
  - timing
  - scaling
  - work_precision
  - leaderboard
  - tuning
  - other_experiments
