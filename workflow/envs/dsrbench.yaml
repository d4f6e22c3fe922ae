# For `snakemake --sdm conda`. Without that option, jobs run in the Python that runs Snakemake.
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.13
  - pytorch-cpu>=2.6
  - numba>=0.61
  - numpy>=2.0
  - scipy>=1.13
  - pandas>=2.2.2
  - matplotlib-base>=3.10
  - pip
  - pip: [charset-normalizer, filelock, jinja2, jsonschema, platformdirs, pooch, "pysindy>=2.1,<3", pyyaml, threadpoolctl, torchcde, torchdiffeq, tqdm]
