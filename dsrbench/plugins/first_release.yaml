# The hashes that release 0.1.0 gave to its code. They stand for revision 1, so that its runs stay valid. Never edit.
declared:
  methods/cplrnn: "6196df9183c47f7e"
  methods/cplrnn_series: "e9562ef0743c6ee6"
  methods/latent_ode: "e347529ddf527886"
  methods/mean: "bce4dc0f9ddaf51a"
  methods/neural_cde: "02d7b492fa927f9d"
  methods/node_euler: "f4d201ddcc8e9dbb"
  methods/node_rk4: "0439ec4738a0fa4c"
  methods/node_tsit5: "8de039b6f2ad231d"
  methods/persistence: "b8bf9d6f327ab0ea"
  methods/plrnn: "67a9e6ef11f2b867"
  methods/reservoir: "df19cc26c7a64dec"
  methods/shplrnn: "65178bb1c53ae037"
  methods/sindy: "846cc43c2e25d06a"
  systems/dysts: "9eb4aa841c12fc93"
  systems/heartbeat: "1ebc16d163af369e"
  systems/izhikevich: "eec13102e100049d"
  systems/lif: "f1418dda1c7276af"
  systems/lorenz63: "1f7e3f96af4319a6"
  systems/membrane: "d292808d67007fa7"
  studies/cycle_robustness: "52d120898bce1868"
  studies/scaling: "ef7a72a3caaa23aa"
  studies/state_space: "79a8fd7598ba29ac"
  studies/timing: "de693a25c82ebfbe"
  studies/work_precision: "5adeb6a8921cf857"
  reading: "dd82ead52bbe427f"
# What users' plugins could import from dsrbench: its hash, and then what it imported in turn.
imported:
  analysis.cycle_equations: ["0ec1987e37fb4f87", analysis.regions, model]
  analysis.cycles: ["710411746fd2ab06", analysis.cycle_equations, analysis.findings, analysis.itinerary, analysis.limit_cycle, analysis.near_returns, analysis.regions, model]
  analysis.findings: ["1efa0ce23453d8bc"]
  analysis.fixed_points: ["d26ca109a780f082", analysis.findings, analysis.regions, analysis.zeros, model]
  analysis.itinerary: ["b841ecd4863a9c3f", analysis.regions, kernels.integrator, model]
  analysis.julia: ["8e4965eb36ae04eb", model]
  analysis.limit_cycle: ["8881e67b3132995f", analysis.cycle_equations, analysis.regions, model]
  analysis.lyapunov: ["3041b3be4c939b68", analysis.itinerary, analysis.regions, kernels.integrator, model]
  analysis.near_returns: ["9249a32e7ddf1979", analysis.cycle_equations, analysis.itinerary, analysis.regions]
  analysis.regions: ["7be613443a4ec437", model]
  analysis.robustness: ["aea6c759d556d7dd", analysis.cycle_equations, analysis.cycles, analysis.limit_cycle, analysis.regions, model]
  analysis.switching: ["640cb0eb206732a0", analysis.itinerary, analysis.regions, kernels.integrator, model]
  analysis.zeros: ["95bfe8fa65380db9", analysis.regions, model]
  data.dataset: ["6541949022180810"]
  kernels.exact.algebra: ["198f06c0a8785724", kernels.vectors]
  kernels.exact.backward: ["aa6ba873bc9cf073", kernels.exact.algebra, kernels.exact.layout, kernels.exact.regions, kernels.exact.series, kernels.exact.spectral, kernels.exact.spectral_adjoint, kernels.vectors]
  kernels.exact.eigen: ["b1cf7f4b0a4263df", kernels.exact.algebra, kernels.exact.layout, kernels.exact.schur, kernels.vectors]
  kernels.exact.first_switch: ["0135faf8023bbd06", kernels.exact.algebra, kernels.exact.layout, kernels.exact.spectral, kernels.vectors]
  kernels.exact.forward: ["01cd367d96f2a253", kernels.exact.algebra, kernels.exact.first_switch, kernels.exact.layout, kernels.exact.regions, kernels.exact.series, kernels.exact.spectral, kernels.integrator, kernels.vectors]
  kernels.exact.integrator: ["d6506df086ebc9b3", kernels.exact.backward, kernels.exact.forward, kernels.exact.layout, kernels.integrator]
  kernels.exact.layout: ["369f5004add62c50", kernels.exact.algebra, kernels.integrator, kernels.polynomials, kernels.vectors]
  kernels.exact.regions: ["3451add8a33cbf2a", kernels.exact.algebra, kernels.exact.eigen, kernels.exact.layout, kernels.exact.spectral_adjoint, kernels.vectors]
  kernels.exact.schur: ["08000acfc87978d2", kernels.exact.algebra, kernels.vectors]
  kernels.exact.series: ["9aa87dd6bf7c1237", kernels.exact.algebra, kernels.exact.layout, kernels.polynomials, kernels.vectors]
  kernels.exact.spectral: ["0bdf882e2ec1f4bb", kernels.exact.algebra, kernels.exact.layout, kernels.vectors]
  kernels.exact.spectral_adjoint: ["dd7c4858b2a6def7", kernels.exact.algebra, kernels.exact.layout, kernels.exact.spectral, kernels.vectors]
  kernels.integrator: ["9a9e2bdd894aa5f1"]
  kernels.lanes.clocks: ["484be5bfe4ccd5bb", kernels.polynomials, kernels.vectors]
  kernels.lanes.discrete: ["dfb00c4ec8d042cf", kernels.lanes.field, kernels.vectors]
  kernels.lanes.field: ["ba7b0b66d937ce3c", kernels.vectors]
  kernels.lanes.group: ["8d6bde8f629fd5ce", kernels.integrator, kernels.lanes.clocks, kernels.lanes.discrete, kernels.lanes.field, kernels.lanes.runge_kutta, kernels.lanes.series, kernels.polynomials, kernels.tableaus, kernels.vectors]
  kernels.lanes.integrators: ["1e13c17889e40e7a", kernels.integrator, kernels.lanes.field, kernels.lanes.group, kernels.tableaus, kernels.vectors]
  kernels.lanes.runge_kutta: ["ddcfa7e2d0df185d", kernels.integrator, kernels.lanes.clocks, kernels.lanes.field, kernels.tableaus, kernels.vectors]
  kernels.lanes.series: ["b5230a619b8d382e", kernels.integrator, kernels.lanes.clocks, kernels.lanes.field, kernels.polynomials, kernels.vectors]
  kernels.polynomials: ["0c2ca4c44f70226d", kernels.vectors]
  kernels.tableaus: ["40e90b910d1791c7"]
  kernels.vectors: ["8cea92e4f2417884"]
  model: ["e541887d10958a06", analysis.cycles, analysis.fixed_points, analysis.julia, analysis.lyapunov, kernels.exact.integrator, kernels.integrator]
  nn: ["b3a760f5f287d57c", kernels.exact.integrator, model]
  plugins.method: ["e6f7cefc306407b0", data.dataset, training.trainer, training.windows]
  plugins.metric: ["cc4eb0ef99f7aa43", data.dataset]
  plugins.neural_ode_method: ["d50765285ae0165d", kernels.integrator, kernels.lanes.integrators, plugins.relu_method, training.library_solvers]
  plugins.relu_method: ["8cf2f0e43a40840e", kernels.integrator, plugins.method, training.windows]
  plugins.system: ["728cd893b584c4a7", data.dataset]
  plugins.torch_method: ["30ba46950e906618", plugins.method, training.library_solvers, training.torch_forcing, training.windows]
  runs.rollout: ["80dbb95f82e693c9", data.dataset, plugins.method]
  training.budget: ["4628e3282e7f290f", plugins.method]
  training.library_solvers: ["6a7cca94f4329eb9", kernels.integrator, kernels.tableaus, training.torch_forcing]
  training.radam: ["fa51e6ea11c5d821"]
  training.torch_forcing: ["9e1100db21243399"]
  training.trainer: ["6a9d23cb63ddad30", data.dataset, training.radam, training.windows]
  training.windows: ["0714a72e2eb30d5a", data.dataset]
  CPLRNN: ["", model]
  Dataset: ["", data.dataset]
  Evaluation: ["", plugins.metric]
  Method: ["", plugins.method]
  Metric: ["", plugins.metric]
  Series: ["", data.dataset]
  StepMethod: ["", plugins.torch_method]
  System: ["", plugins.system]
  TorchMethod: ["", plugins.torch_method]
  TrainedMethod: ["", plugins.method]
  Units: ["", data.dataset]
  VectorFieldMethod: ["", plugins.torch_method]
