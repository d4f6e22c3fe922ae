# The numbers of Brändle, Eisenmann, Götz and Durstewitz (ICML 2026): [median, spread], or a single value.
# A row is `method`, or `method-P`. The spread of `vpt_paper` is over runs and starts together.
lorenz:
  node_euler-2: {d_stsp_paper: [14.7, 0.7], d_h: [0.66, 0.07]}
  node_euler-5: {d_stsp_paper: [1.9, 0.29], d_h: [0.339, 0.005]}
  node_euler-10: {d_stsp_paper: [0.42, 0.05], d_h: [0.109, 0.01], vpt_paper: [0.8, 0.9]}
  node_rk4-2: {d_stsp_paper: [9.3, 2.6], d_h: [0.73, 0.07]}
  node_rk4-5: {d_stsp_paper: [2.0, 0.7], d_h: [0.32, 0.04]}
  node_rk4-10: {d_stsp_paper: [0.57, 0.29], d_h: [0.12, 0.04], vpt_paper: [1.2, 0.8]}
  node_tsit5-2: {d_stsp_paper: [9.7, 1.3], d_h: [0.724, 0.03]}
  node_tsit5-5: {d_stsp_paper: [1.53, 0.29], d_h: [0.26, 0.06]}
  node_tsit5-10: {d_stsp_paper: [0.30, 0.11], d_h: [0.085, 0.019], vpt_paper: [1.4, 0.8]}
  cplrnn-2: {d_stsp_paper: [5.3, 1.9], d_h: [0.62, 0.18]}
  cplrnn-5: {d_stsp_paper: [1.6, 0.5], d_h: [0.30, 0.04]}
  cplrnn-10: {d_stsp_paper: [0.37, 0.14], d_h: [0.116, 0.012], vpt_paper: [1.3, 0.8]}
  plrnn-2: {d_stsp_paper: [3.84, 0.23], d_h: [0.31, 0.07]}
  plrnn-5: {d_stsp_paper: [1.18, 0.26], d_h: [0.14, 0.05]}
  plrnn-10: {d_stsp_paper: [0.24, 0.06], d_h: [0.079, 0.01], vpt_paper: [1.4, 0.9]}
  sindy: {d_stsp_paper: 0.17, d_h: 0.052, vpt_paper: [1.3, 0.7]}
  neural_cde: {d_stsp_paper: 12.05, d_h: 0.87, vpt_paper: [0.036, 0.031]}
  latent_ode: {d_stsp_paper: 14.276, d_h: 0.84123, vpt_paper: [0.0, 0.0]}
lif:
  node_euler: {d_stsp_paper: [2.92, 0.23], d_h: [0.22, 0.05], mae: [0.056, 0.018]}
  node_rk4: {d_stsp_paper: [4.1, 0.8], d_h: [0.26, 0.04], mae: [0.075, 0.024]}
  node_tsit5: {d_stsp_paper: [6, 3], d_h: [0.31, 0.06], mae: [0.17, 0.08]}
  cplrnn: {d_stsp_paper: [3.5, 0.5], d_h: [0.23, 0.03], mae: [0.076, 0.014]}
  plrnn: {d_stsp_paper: [3.3, 0.6], d_h: [0.23, 0.05], mae: [0.10, 0.04]}
  sindy: {d_stsp_paper: .inf, d_h: 0.824, mae: 6.606}
  latent_ode: {d_stsp_paper: 11.74, d_h: 0.934, mae: 3.15}
  neural_cde: {d_stsp_paper: 17.19, d_h: 0.819, mae: 2.187}
lif_10: &ten_percent
  node_euler: {d_stsp_paper: [6.8, 1.7], d_h: [0.27, 0.04], mae: [0.08, 0.03]}
  node_rk4: {d_stsp_paper: [6.2, 1.4], d_h: [0.27, 0.04], mae: [0.074, 0.014]}
  node_tsit5: {d_stsp_paper: [7.5, 0.9], d_h: [0.40, 0.09], mae: [0.12, 0.04]}
  cplrnn: {d_stsp_paper: [6.6, 1.0], d_h: [0.232, 0.024], mae: [0.064, 0.014]}
  plrnn: {d_stsp_paper: [15.3, 0.7], d_h: [0.50, 0.09], mae: [0.17, 0.05]}
  sindy: {d_stsp_paper: 17.9, d_h: 0.770, mae: 0.264}
  latent_ode: {d_stsp_paper: 18.0, d_h: 0.853, mae: 0.400}
  neural_cde: {d_stsp_paper: 18.0, d_h: 0.853, mae: 0.576}
lif_10_authors: *ten_percent
lif_20:
  cplrnn: {d_stsp_paper: [6.0, 2.0], d_h: [0.27, 0.05]}
  plrnn: {d_stsp_paper: [6.3, 0.8], d_h: [0.34, 0.09]}
izhikevich:
  cplrnn: {d_stsp_paper: [8.35, 0.11], d_h: [0.746, 0.003]}
  plrnn: {d_stsp_paper: [10.3, 1.5], d_h: [0.65, 0.11]}
membrane:
  node_rk4: {d_stsp_paper: [5.4, 1.5], d_h: [0.493, 0.016], mae: [0.65, 0.03]}
  node_tsit5: {d_stsp_paper: [6.5, 2.0], d_h: [0.514, 0.018], mae: [0.651, 0.010]}
  cplrnn: {d_stsp_paper: [4.0, 0.6], d_h: [0.474, 0.006], mae: [0.627, 0.010]}
  plrnn: {d_stsp_paper: [3.9, 0.5], d_h: [0.466, 0.017], mae: [0.669, 0.011]}
  sindy: {d_stsp_paper: 17.74, d_h: 0.363, mae: 1.618}
  neural_cde: {d_stsp_paper: 15.14, d_h: 0.923, mae: 5.05}
  latent_ode: {d_stsp_paper: 10.73, d_h: 0.959, mae: 22.24}
heartbeat:
  node_euler: {mse: [4000, 6000]}
  node_rk4: {mse: [1.57, 0.15]}
  node_tsit5: {mse: [1.8, 0.3]}
  cplrnn: {mse: [1.512, 0.018]}
  plrnn: {mse: [2.96, 0.15]}
# Mean and standard deviation, by P, on the authors' hardware.
seconds_per_epoch:
  node_euler: {2: [43.7, 2.3], 5: [42.4, 2.0], 10: [42.0, 1.9]}
  node_rk4: {2: [156, 15], 5: [158, 12], 10: [154, 14]}
  node_tsit5: {2: [109, 4], 5: [112, 7], 10: [107, 5]}
  cplrnn: {2: [18.8, 2.9], 5: [25, 5], 10: [33, 5]}
  plrnn: {2: [4.65, 0.24], 5: [4.68, 0.25], 10: [4.72, 0.24]}
