# Other people's benchmarks, by their own scores. Settings are chosen on the end of the training data, by `tune_on`.
experiments:
  ecg: &hess
    suite: outside
    system: ecg
    methods: &rivals [cplrnn_series, plrnn, shplrnn, gru, lstm, reservoir, sindy]
    relative_cost: 2.0
  eeg:
    <<: *hess
    system: eeg
    method_settings:
      shplrnn: {latent_dim: 20}  # by default it has all 64 channels, and takes over ten times as long as the others
  lorenz63_noisy: {<<: *hess, system: lorenz63_noisy}
  silverbox: &driven
    suite: outside
    system: silverbox
    methods: *rivals
    tune_on: [rmse]
    method_settings:
      shplrnn: {latent_dim: 8}  # by default it has only the one unit that is observed
  cascaded_tanks: {<<: *driven, system: cascaded_tanks}
  ctf_clean: &ctf
    suite: outside
    system: ctf_lorenz
    methods: *rivals
    tune_on: [d_stsp, mae_20]
    title: CTF Lorenz, clean
    system_settings: {task: clean}
    metrics: [ctf_short, ctf_long]
  ctf_noisy:
    <<: *ctf
    title: CTF Lorenz, noisy
    system_settings: {task: noisy}
    metrics: [ctf_reconstruction, ctf_long]
  ctf_noisier:
    <<: *ctf
    title: CTF Lorenz, noisier
    system_settings: {task: noisier}
    metrics: [ctf_reconstruction, ctf_long]
  ctf_short:
    <<: *ctf
    title: CTF Lorenz, 100 samples
    system_settings: {task: short}
    metrics: [ctf_short, ctf_long]
    tune_on: [mae_20]  # twenty samples make no histogram
  ctf_short_noisy:
    <<: *ctf
    title: CTF Lorenz, 100 noisy samples
    system_settings: {task: short_noisy}
    metrics: [ctf_short, ctf_long]
    tune_on: [mae_20]  # twenty samples make no histogram
  ctf_interpolated:
    <<: *ctf
    title: CTF Lorenz, a parameter between those of training
    system_settings: {task: interpolated}
    metrics: [ctf_short]
  ctf_extrapolated:
    <<: *ctf
    title: CTF Lorenz, a parameter beyond those of training
    system_settings: {task: extrapolated}
    metrics: [ctf_short]

scales:
  outside:
    suite: outside
    seeds: 5
    search_seeds: 2
    timeout: 3600
    tune_on: &criteria [d_stsp, d_h, mae_20]
    # About the same CPU time for each method.
    method_settings:
      plrnn: {epochs: 200}
      shplrnn: {epochs: 200}
      gru: {epochs: 60}
      lstm: {epochs: 40}
      cplrnn_series: {epochs: 20}
    # The defaults; then noise, tighter forcing, a lower rate, a larger model, and a short training for scarce data.
    searches: &searches
      plrnn: &plrnns
        - {}
        - {noise: 0.08}
        - {forcing_interval: 8}
        - {lr: 0.003}
        - {latent_dim: 45, n_relu: 38}
        - &scarce {noise: 0.1, lr: 0.003, batches_per_epoch: 5}
      cplrnn_series: *plrnns
      shplrnn: [{}, {noise: 0.08}, {alpha: 0.3}, {lr: 0.003}, {hidden_dim: 200}, *scarce]
      gru: &gated [{}, {noise: 0.08}, {forcing_interval: 8}, {lr: 0.003}, {latent_dim: 45}, *scarce]
      lstm: *gated
      # Its own search, but for the third, which has the long memory that a slow driven system needs.
      reservoir:
        - {input_noise: 1.0e-5, ridge: 1.0e-13}
        - {input_noise: 1.0e-3, ridge: 1.0e-11}
        - {input_noise: 0.3, ridge: 1.0e-4, leak: 0.15, spectral_radius: 0.9, input_scaling: 0.3, bias_scaling: 0.5}
        - {input_noise: 0.1, ridge: 1.0e-11}
        - {input_noise: 0.1, ridge: 1.0e-4}
        - {input_noise: 0.1, ridge: 1.0e-5, spectral_radius: 1.2}

  outside_quick:
    suite: outside
    note: Quick scale, with two candidates, one seed and a tiny budget. It shows the tables, not the methods' worth.
    seeds: 1
    search_size: 2
    timeout: 600
    tune_on: *criteria
    settings: {epochs: 10, units: 100}
    searches: *searches
