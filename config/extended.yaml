# The leaderboard: eight tracks of ten tasks. dsrbench/suite defines them, and docs/leaderboard.md describes them.
experiments:
  clean: &task
    title: Clean
    suite: extended
    system: suite
    floor: false  # it is part of the scores
    system_settings: {track: clean}
    for_each:
      name: [competition, predation, autocatalysis, reversals, memristor, jerk, fluid, ring, dynamo, torus]
    methods:
      [
        plrnn, cplrnn_series, node_tsit5, shplrnn, kalman_plrnn, gru, lstm, reservoir, sindy, narx, linear, auto,
        analogue, chronos,
      ]
  noisy: {<<: *task, title: Noisy, system_settings: {track: noisy}}
  partial: {<<: *task, title: Partial, system_settings: {track: partial}}
  scarce: {<<: *task, title: Scarce, system_settings: {track: scarce}}
  sparse: {<<: *task, title: Sparse, system_settings: {track: sparse}}
  stochastic:
    <<: *task
    title: Stochastic
    system_settings: {track: stochastic}
    for_each:
      name: [three_wells, toggle, excitable, glycolysis, ice_ages, repressilator, memristor, fluid, ring, dynamo]
  driven:
    <<: *task
    title: Driven
    system_settings: {track: driven}
    for_each:
      name: [friction, hysteresis, backlash, exchanger, reactor, chemostat, rate_limit, motor, synapse, toggle]
  abrupt:
    <<: *task
    title: Abrupt
    system_settings: {track: abrupt}
    for_each:
      name: [spiking, faucet, relay, ball, impacts, converter, bursting_map, burgers_map, population_map, border_map]

scales:
  extended: &scale
    suite: extended
    seeds: 1
    timeout: 3600
    # The work for about 20 CPU seconds a task on extended_quick, and 60 for auto. Held-out data still choose the epochs.
    method_settings:
      plrnn: {batches_per_epoch: 32}
      cplrnn_series: {batches_per_epoch: 8, first_weights: features}  # judging linear starts would take the budget
      node_tsit5: {batches_per_epoch: 12, first_weights: features}
      shplrnn: {batches_per_epoch: 60}
      kalman_plrnn: {batches_per_epoch: 130}
      gru: {batches_per_epoch: 9}
      lstm: {batches_per_epoch: 7}
      reservoir: {units: 800}
      auto: {batches_per_epoch: 70}
  extended_quick:
    <<: *scale
    note: One task of each track, on the systems that serve for development. It is not the leaderboard.
    for_each:
      clean: {name: [lorenz]}
      noisy: {name: [roessler]}
      partial: {name: [lorenz]}
      scarce: {name: [roessler]}
      sparse: {name: [lorenz]}
      stochastic: {name: [double_well]}
      driven: {name: [duffing]}
      abrupt: {name: [henon]}
