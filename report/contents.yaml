# The page, from top to bottom. Each key is a file here with `sections(results)`. A file can also have
# `opening(results)`, and the page opens with the last of these that is not None.
#
# Under it stand the `tables` and `figures` that it writes, which become outputs of the workflow. A comparison NAME is
# the tables NAME and NAME_tests with the figure NAME_seeds, and {} stands for an experiment's name. An entry is for the
# experiments of its `groups`, or `for` those `alone` in their group, those that a user has `varied`, the `others`, or
# `all`. It can also ask that one of its `methods` is run, that a `study` is made, or that the scale's `suite` is `extended` or
# `outside`, which have no other entries.
findings: []
claims:
  - {groups: [lorenz, lif, membrane, heartbeat], tables: [claims]}
shortfalls:
  - {groups: [lorenz, lif, lif_10, lif_10_authors, lif_20, membrane, izhikevich, heartbeat], tables: [shortfalls]}
lorenz:
  - {groups: [lorenz], comparisons: [lorenz, lorenz_by_p, lorenz_dynamics], figures: [lorenz_reconstructions]}
  - {groups: [lorenz], methods: [sindy], tables: [lorenz_equations]}
lorenz_fixed_points:
  - {groups: [lorenz], study: state_space, figures: [lorenz_fixed_points]}
lif:
  - {groups: [lif, lif_10_authors, lif_10], comparisons: [lif], figures: ["{}_reconstructions"]}
  - {groups: [lif_clipped, lif_search], comparisons: [lif]}
membrane:
  - {groups: [membrane, membrane_clipped, membrane_search], comparisons: [membrane], figures: ["{}_reconstructions"]}
  - {groups: [membrane], study: bistability, tables: [membrane_bistability]}
sampling:
  - {groups: [lif_20, izhikevich], comparisons: [sampling], figures: ["{}_reconstructions"]}
  - {groups: [izhikevich], figures: [izhikevich_spikes]}
heartbeat:
  - {groups: [heartbeat], comparisons: [heartbeat]}
  - {groups: [heartbeat_subject], tables: [heartbeat_subjects, heartbeat_wilcoxon], figures: [heartbeat_subjects]}
spiking_cycles:
  - {groups: [lif, membrane, izhikevich], study: state_space, methods: [cplrnn], tables: [state_space], figures: ["{}_cycle"]}
cycle_robustness:
  - {groups: [lorenz], study: cycle_robustness, figures: [cycle_robustness]}
timing:
  - {groups: [lorenz], study: timing, tables: [timing]}
  - {groups: [lorenz], study: sequential_timing, tables: [sequential_timing]}
scaling:
  - {groups: [lorenz], study: scaling, tables: [scaling], figures: [scaling]}
work_precision:
  - {groups: [lorenz], study: work_precision, figures: [work_precision]}
outside_summary: []
outside:
  - {for: alone, suite: outside, tables: ["outside_{}"]}
  - {groups: [gilpin_15, gilpin_100], suite: outside, tables: [outside_gilpin]}
  - {groups: [ctf_clean], suite: outside, tables: [outside_ctf]}
leaderboard:
  - {for: all, suite: extended, tables: [leaderboard, leaderboard_pairs, leaderboard_short_term], figures: [short_term]}
further_experiments: []
other_experiments:
  - {for: others, comparisons: ["results_{}"], figures: ["{}_reconstructions"]}
  - {for: others, methods: [sindy], tables: ["{}_equations"]}
ablation:
  - {for: varied, tables: [ablation]}
  - {for: varied, suite: extended, tables: [ablation]}
  - {for: varied, suite: outside, tables: [ablation]}
loss_curves:
  - {for: all, figures: [loss_curves]}
overview: []
