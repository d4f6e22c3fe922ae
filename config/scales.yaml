# Each scale is a target of the workflow, with its own folder of results.
# A study runs on the finished runs of its `experiments` and `methods`; `alone` gives it the whole machine.
scales:
  paper:
    suite: paper
    seeds: 10
    grid_size: 8
    timeout: 14400
    studies: &studies
      state_space:
        experiments: [lorenz, lif, membrane, izhikevich]
        methods: [cplrnn, node_tsit5, plrnn]
      cycle_robustness:
        experiments: [lorenz]
        methods: [cplrnn]
        options: {tries: 100}
      timing:
        experiments: [lorenz]
        methods: [node_euler, node_rk4, node_tsit5, cplrnn, cplrnn_series, plrnn]
        alone: true
        options: {repeats: 10, library_batches: 5}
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
    seeds: 3
    grid_size: 2
    timeout: 600
    settings: {epochs: 100, lr: 3.0e-2, effort: 0.015}
    experiment_settings:
      lif: &short {epochs: 40, lr: 1.0e-2}
      lif_10: *short
      lif_20: *short
      izhikevich: *short
      membrane: {epochs: 20, lr: 1.0e-2}
      heartbeat: *short
      heartbeat_subject: *short
    studies:
      <<: *studies
      cycle_robustness:
        experiments: [lorenz]
        methods: [cplrnn]
        options: {tries: 4}
      timing:
        experiments: [lorenz]
        methods: [node_euler, node_rk4, node_tsit5, cplrnn, cplrnn_series, plrnn]
        alone: true
        options: {repeats: 2, library_batches: 1}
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
    grid_size: 2
    timeout: 3600
