# Other people's benchmarks, by their own scores.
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
    method_settings:
      shplrnn: {latent_dim: 8}  # by default it has only the one unit that is observed
  cascaded_tanks: {<<: *driven, system: cascaded_tanks}
  ctf_clean: &ctf
    suite: outside
    system: ctf_lorenz
    methods: *rivals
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
  ctf_short_noisy:
    <<: *ctf
    title: CTF Lorenz, 100 noisy samples
    system_settings: {task: short_noisy}
    metrics: [ctf_short, ctf_long]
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
    timeout: 3600
    # About the same CPU time for each method.
    method_settings:
      plrnn: {epochs: 200}
      shplrnn: {epochs: 200}
      gru: {epochs: 60}
      lstm: {epochs: 40}
      cplrnn_series: {epochs: 20}

  outside_quick:
    suite: outside
    note: Quick scale, with one seed and a tiny budget. It shows the tables, not the methods' worth.
    seeds: 1
    timeout: 600
    settings: {epochs: 10, units: 100}
