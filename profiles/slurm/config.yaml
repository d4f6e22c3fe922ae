# Add your site's account and partition with --default-resources; docs/cluster.md has the details.
executor: slurm
jobs: 200
latency-wait: 60
# Short jobs travel in bundles that run one after another on one core.
cores: 1
local-cores: 1
group-components:
  data_short: 8
  floor_short: 32
  train_short: 16
  score_short: 32
