# Each scale is a target of the workflow, with its own folder of results.
# `grid_size` limits the points that are sampled from a method's grid. `search_size` limits those of an experiment's
# own grid; without it, all are run.
# A study runs on the finished runs of its `experiments` and `methods`; `alone` gives it the whole machine, unless the
# scale is content with `rough_timing`.
scales:
  paper:
    suite: paper
    seeds: 10
    grid_size: 8
    timeout: 14400
    method_settings:
      latent_ode: {effort: 10, lr_end: 3.0e-5}
    studies: &studies
      state_space:
        experiments: [lorenz, lif, membrane, izhikevich]
        methods: [cplrnn, node_tsit5, plrnn]
      bistability:
        experiments: [membrane]
        methods: [cplrnn]
      cycle_robustness:
        experiments: [lorenz]
        methods: [cplrnn]
        options: {tries: 20}  # for each run's cycle
      timing:
        experiments: [lorenz]
        methods: [node_euler, node_rk4, node_tsit5, cplrnn, cplrnn_series, plrnn]
        alone: true
        options: {repeats: 10, library_batches: 5}
      sequential_timing:
        experiments: [lorenz]
        methods: [node_rk4, node_tsit5, cplrnn]
        alone: true
        options: {repeats: 2, batches: 5}
      scaling:
        experiments: [lorenz]
        alone: true
        options: {epochs: 200, repeats: 5, batches: 50}
      work_precision:
        experiments: [lorenz]
        methods: [cplrnn]
        alone: true
        options: {repeats: 9}

  quick:
    suite: paper
    note: Quick scale, with a small budget and a higher learning rate. Not the paper's protocol.
    seeds: 2
    rough_timing: true
    grid_size: 2
    search_size: 2
    timeout: 600
    settings: {epochs: 60, lr: 1.0e-2, lr_end: 1.0e-3, effort: 0.012}
    experiment_settings:
      lorenz: {epochs: 120, lr: 3.0e-2, sequence_length: 48}
      membrane: {epochs: 30, lr: 2.0e-2, sequence_length: 75}
    studies:
      <<: *studies
      cycle_robustness:
        experiments: [lorenz]
        methods: [cplrnn]
        options: {tries: 2}
      timing:
        experiments: [lorenz]
        methods: [node_euler, node_rk4, node_tsit5, cplrnn, cplrnn_series, plrnn]
        alone: true
        options: {repeats: 1, library_batches: 1}
      sequential_timing:
        experiments: [lorenz]
        methods: [node_rk4, node_tsit5, cplrnn]
        alone: true
        options: {repeats: 1, batches: 2}
      scaling:
        experiments: [lorenz]
        alone: true
        options: {epochs: 10, repeats: 2, batches: 5}
      work_precision:
        experiments: [lorenz]
        methods: [cplrnn]
        alone: true
        options: {repeats: 2}

  # What `dsrbench compare` runs.
  compare:
    suite: none
    seeds: 3
    timeout: 3600
