# The revisions of the bundled numerical code. Raise one when, and only when, its numbers change: all runs that
# depend on it are then made again. tests/plugins/test_revisions.py fails if numbers change and the revision does not.

# The engine. A run depends on the parts that made it, and its record lists them; dsrbench/plugins/revisions.py says which.
engine: 1  # every method: the contracts, and the trials as a method gets them
trainer: 1  # trained methods: windows, schedules, clipping and RAdam
soap: 1  # under optimizer=soap
forcing: 1  # latent models: first states, forcing, losses, warm-up and read-outs
solvers: 1  # the kernels and their gradients
compiler: 1  # torch methods: the tracing of their modules
selection: 2  # under keep=closest: the choice of weights, and process noise
choice: 2  # on users' own data: the held-out criterion, the recipes, and the linear model behind them

reading: 6  # from a user's file to the series that methods train on
# Under a new derived_settings, a run whose settings come out the same keeps its weights. To retrain, change a setting.
derived_settings: 3  # those that follow from a series
scoring: 2  # roll-outs, forecasts and references

methods/analogue: 1
methods/auto: 2
methods/chronos: 1
methods/cplrnn: 1
methods/cplrnn_series: 1
methods/gru: 1
methods/kalman_plrnn: 1
methods/latent_ode: 1
methods/linear: 1
methods/lstm: 1
methods/mean: 1
methods/narx: 3
methods/neural_cde: 1
methods/nlss: 1
methods/node_euler: 1
methods/node_rk4: 1
methods/node_tsit5: 1
methods/persistence: 1
methods/phase_surrogate: 1
methods/plrnn: 1
methods/reservoir: 2
methods/shplrnn: 1
methods/sindy: 1
methods/white_noise: 1

systems/cascaded_tanks: 3
systems/coupled_drives: 1
systems/ctf_lorenz: 3
systems/dysts: 2
systems/ecg: 3
systems/eeg: 3
systems/gilpin: 1
systems/heartbeat: 1
systems/izhikevich: 1
systems/lif: 1
systems/lif_authors: 1
systems/lorenz63: 1
systems/lorenz63_noisy: 3
systems/membrane: 1
systems/silverbox: 3
systems/sip: 1
systems/suite: 1  # the VERSION in dsrbench/suite
systems/wiener_hammerstein: 1

metrics/ctf_long: 1
metrics/ctf_reconstruction: 1
metrics/ctf_short: 1
metrics/d_h: 1
metrics/d_h_hess: 1
metrics/d_stsp: 2
metrics/d_stsp_hess: 1
metrics/d_stsp_paper: 1
metrics/fixed_point_distance: 1
metrics/lyapunov: 1
metrics/mae: 1
metrics/mae_20: 1
metrics/mse: 1
metrics/pe_20: 1
metrics/rmse: 1
metrics/rmse_arrow: 1
metrics/rmse_arrow_inside: 1
metrics/rmse_second: 1
metrics/simulation_error: 1
metrics/sip_histogram: 1
metrics/sip_intervals: 1
metrics/sip_spectrum: 1
metrics/smape: 1
metrics/vpt: 1
metrics/vpt_paper: 1

studies/bistability: 1
studies/cycle_robustness: 2
studies/scaling: 1
studies/sequential_timing: 1
studies/state_space: 2
studies/timing: 1
studies/work_precision: 1
