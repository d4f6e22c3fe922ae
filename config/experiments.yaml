# The experiments. A system brings the paper's model size, window and forcing interval with it.
# `for_each` makes one experiment per value of a system's setting; `vary` makes one row per value of a method's.
# An experiment that `varies` another changes one thing about it, to explain a result, and takes no added methods.
# With a `grid`, the row shows the best of its points.
experiments:
  lorenz:
    title: Lorenz-63
    suite: paper
    system: lorenz63
    methods: [node_euler, node_rk4, node_tsit5, cplrnn, cplrnn_series, plrnn, sindy, neural_cde, latent_ode]
    vary: {n_relu: [2, 5, 10]}
    metrics: [d_stsp, d_stsp_paper, d_h, vpt, vpt_paper, mae, mae_20, fixed_point_distance, lyapunov]
  lif:
    title: LIF, regular
    suite: paper
    system: lif
    methods: &all [node_euler, node_rk4, node_tsit5, cplrnn, plrnn, sindy, neural_cde, latent_ode]
    relative_cost: 0.6
  lif_clipped:
    title: LIF, regular, with clipped gradients
    varies: lif
    system: lif
    methods: [node_euler]
    settings: {clip_norm: 10}
    relative_cost: 0.6
  lif_search:
    title: LIF, regular, with a search over library and threshold
    varies: lif
    system: lif
    methods: [sindy]
    grid: &libraries
      "degree,frequencies": [[1, 0], [2, 0], [3, 0], [5, 0], [1, 3], [3, 3]]
      threshold: [0.003, 0.03, 0.2]
  lif_10_authors:
    title: LIF, the authors' 10% of the samples
    varies: lif_10
    system: lif_authors
    methods: [node_euler, cplrnn, plrnn]
    relative_cost: 0.5
  lif_10:
    title: LIF, our own 10% of the samples
    suite: paper
    system: lif
    system_settings: {share: 0.1}
    methods: *all
    relative_cost: 0.5
  lif_20:
    title: LIF, 20% of the samples
    suite: paper
    system: lif
    system_settings: {share: 0.2}
    methods: [cplrnn, plrnn]
    relative_cost: 0.3
  membrane:
    title: Membrane potential
    suite: paper
    system: membrane
    methods: *all
    relative_cost: 2.0
  membrane_clipped:
    title: Membrane potential, with clipped gradients
    varies: membrane
    system: membrane
    methods: [node_euler, node_rk4, node_tsit5, plrnn]
    settings: {clip_norm: 10}
    relative_cost: 2.0
  membrane_search:
    title: Membrane potential, with a search over library and threshold
    varies: membrane
    system: membrane
    methods: [sindy]
    grid: *libraries
  izhikevich:
    title: Izhikevich
    suite: paper
    system: izhikevich
    methods: [cplrnn, plrnn]
    relative_cost: 0.3
  heartbeat:
    title: Heartbeat, subject 1
    suite: paper
    system: heartbeat
    methods: [node_euler, node_rk4, node_tsit5, cplrnn, plrnn, mean]
    relative_cost: 0.07
  heartbeat_subject:
    title: Heartbeat, subject
    suite: paper
    system: heartbeat
    for_each: {rank: [2, 3, 4, 5, 6, 7, 8, 9, 10]}
    methods: [cplrnn, plrnn, mean]
    relative_cost: 0.07

# Methods that learn no dynamics. They stand unranked in every table, and a value must beat the first to be bold.
references: [white_noise, phase_surrogate, analogue, mean, persistence]

# What `dsrbench score` gives beside the metrics below, for comparison with published numbers.
paper_metrics: [d_stsp_paper]

# For `add_systems`, `dsrbench compare` and `dsrbench train` on a file.
own_data:
  methods: [auto, cplrnn_series, plrnn, node_tsit5, sindy]
  baselines: [linear, white_noise, phase_surrogate, analogue, mean, persistence]
  driven_metrics: [simulation_error]  # they come first for data with inputs
  metrics: [d_stsp, d_h, vpt, mae, mae_20]
  held_out: 0.2
  settings: {epochs: 300, lr: 1.0e-2, lr_end: 1.0e-4, noise: 0.0, clip_norm: 10}
