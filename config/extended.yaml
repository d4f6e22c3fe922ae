# Beyond the paper: stronger rivals and many systems.
experiments:
  tuned_lorenz:
    title: Lorenz-63, tuned
    suite: extended
    system: lorenz63
    system_settings: {held_out: true}
    methods: &rivals [cplrnn_series, plrnn, shplrnn, gru, lstm, reservoir, sindy]
    metrics: [d_stsp, d_h, vpt, mae_20]
    settings: {sequence_length: 100}  # chosen on the validation trajectory
    method_settings: &on_all_samples
      cplrnn_series: {epochs: 50}
  regular:
    title: Regular
    suite: extended
    system: dysts
    # Autonomous, bounded flows, chosen for dimension and stiffness and by no method's score. Left out are those that load
    # too slowly (Lorenz96, Hopfield, MacArthur) or whose floor D_stsp is above 3 (HyperCai, HyperQi, HyperWang, HyperXu).
    for_each: &flows
      name:
        [
          Chua, HindmarshRose, Lorenz, Rossler, HastingsPowell, GlycolyticOscillation, BelousovZhabotinsky,
          Qi, LorenzStenflo, HyperYan, LorenzCoupled, CellCycle,
        ]
    methods: *rivals
    settings: &short_windows {sequence_length: 64}  # on validation data, better than 200 in the same time
    method_settings: *on_all_samples
  sparse:
    title: 20% of the samples
    suite: extended
    system: dysts
    system_settings: {share: 0.2}
    for_each: *flows
    methods: *rivals
    settings: *short_windows
    method_settings:
      # It takes the samples as they are, so 13 of them last as long as 64 steps, and cost less.
      cplrnn_series: {sequence_length: 13, epochs: 60}

scales:
  extended:
    suite: extended
    seeds: 3
    experiment_seeds: {tuned_lorenz: 5}
    timeout: 3600
    # The defaults for clean data of your own.
    settings: &training
      optimizer: soap
      damped_share: 0.05
      robust_loss: true
      first_weights: features
      stable_relus: true
      forcing_annealing: 0.4
      keep: closest
      noise: 0.0
      lr: 0.01
      lr_end: 1.0e-4
      lr_curve: quadratic
      clip_norm: 10
      clip_ratio: 3
    # About the same CPU time for each method on the flows. The cPLRNN's epochs stand with the experiments.
    method_settings:
      plrnn: {epochs: 250, latent_dim: 35, n_relu: 30}
      cplrnn_series: {latent_dim: 25, n_relu: 20}
      shplrnn: {epochs: 280}
      gru: {epochs: 110, latent_dim: 25}
      lstm: {epochs: 90, latent_dim: 25}

  extended_quick:
    suite: extended
    note: Quick scale, with three short systems and a tiny budget. It shows the tables, not the methods' worth.
    seeds: 1
    sample: 3
    timeout: 600
    system_settings: {n_steps: 5000}
    settings: {<<: *training, epochs: 5}
