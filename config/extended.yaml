# Beyond the paper: stronger rivals, many systems, and the same small search for every method.
experiments:
  tuned_lorenz:
    title: Lorenz-63, tuned
    suite: extended
    system: lorenz63
    system_settings: {held_out: true}
    methods: &rivals [cplrnn_series, plrnn, shplrnn, reservoir, sindy]
    metrics: [d_stsp, d_h, vpt, mae_20]
    # Sizes, window and noise were chosen on the validation trajectory. The search then runs as everywhere.
    settings: {epochs: 2000, sequence_length: 100}
    relative_cost: 1.5
  regular:
    title: Regular
    suite: extended
    system: dysts
    for_each: &flows
      name:
        [
          Chua, HindmarshRose, Lorenz, Rossler, HastingsPowell, GlycolyticOscillation, BelousovZhabotinsky,
          Qi, LorenzStenflo, HyperYan, LorenzCoupled, CellCycle,
        ]
    methods: *rivals
    settings: &budget {epochs: 100}
    relative_cost: 2.0
  sparse:
    title: 20% of the samples
    suite: extended
    system: dysts
    system_settings: {share: 0.2}
    for_each: *flows
    methods: *rivals
    settings: *budget
    relative_cost: 2.0

scales:
  extended:
    suite: extended
    seeds: 3
    experiment_seeds: {tuned_lorenz: 10}
    timeout: 3600
    tune_on: &criteria [d_stsp, d_h]
    settings: {noise: 0.0, lr_end: 1.0e-4, clip_norm: 10}
    method_settings: &sizes
      cplrnn_series: {latent_dim: 25, n_relu: 20}
      plrnn: {latent_dim: 25, n_relu: 20}

  extended_quick:
    suite: extended
    note: Quick scale, with three short systems and a tiny budget. It shows the tables, not the methods' worth.
    seeds: 1
    sample: 3
    timeout: 600
    tune_on: *criteria
    system_settings: {n_steps: 5000}
    settings: {epochs: 10, noise: 0.0, lr_end: 1.0e-3, clip_norm: 10}
    method_settings: *sizes
