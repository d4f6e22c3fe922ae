add_methods: [tanh_rnn, small_cplrnn]
add_systems: [cell.csv, van_der_pol]
add_metrics: [amplitude_error]
only_experiments: [cell, van_der_pol]
only_methods: [tanh_rnn, small_cplrnn, sindy]
references: [mean]
seeds: 1
run_studies: false
settings: {epochs: 2, batches_per_epoch: 3, sequence_length: 20}
