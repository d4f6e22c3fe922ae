add_methods: [tanh_rnn]
add_systems: [cell.csv]
only_experiments: [lif, cell]
only_methods: [plrnn, tanh_rnn, sindy]
seeds: 1
run_studies: false
settings: {epochs: 2, batches_per_epoch: 3, sequence_length: 20}
