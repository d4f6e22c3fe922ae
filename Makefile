# Each target makes the virtual environment that it needs.
PYTHON ?= python3
# Where the CPU build of torch is, if pip's own sources lack it. Leave it empty to ask no other host.
TORCH_INDEX ?= https://download.pytorch.org/whl/cpu
CORES ?= $(shell getconf _NPROCESSORS_ONLN)
BIN := .venv/bin
CPU_TORCH = $(BIN)/pip install --quiet --no-deps "$$(grep '^torch==' requirements.lock)+cpu" 2>/dev/null
RUNS ?= $(wildcard results/published/paper/runs/lif/plrnn/seed[01])

.PHONY: quick test test-slow lint format benchmark publish retrain

quick: .venv/installed
	$(BIN)/snakemake --cores $(CORES) quick

test: .venv/installed
	$(BIN)/python -m dsrbench.solvers.warm_up
	$(BIN)/pytest -m "not slow" --numprocesses $(CORES) --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# Snakemake's options, Slurm, other Pythons and library versions, the kernels without AVX-512, the published tables.
test-slow: .venv/installed
	$(BIN)/pytest -m slow --numprocesses $(CORES) --maxprocesses 4 --dist load

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow

format: .venv/installed
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

benchmark: .venv/installed
	$(BIN)/pip install --quiet --constraint requirements.lock --editable ".[peers]"
	$(BIN)/python benchmarks/speed.py
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/compiled.py

publish: .venv/installed
	$(BIN)/python -m dsrbench.bench.publishing.collect $(wildcard results/paper results/extended results/outside)
	$(BIN)/snakemake --cores 1 published

retrain: .venv/installed
	$(BIN)/python -m dsrbench.bench.publishing.retrain $(RUNS)

.venv/installed: requirements.lock pyproject.toml
	@$(PYTHON) -c "import sys; (3, 11) <= sys.version_info < (3, 14) or sys.exit('Set PYTHON to a Python from 3.11 to 3.13.')"
	$(PYTHON) -m venv .venv
ifeq ($(shell uname),Linux)
	@# PyPI's torch for Linux brings several GB of CUDA, so it is the last choice.
	@$(CPU_TORCH) || { [ -n "$(TORCH_INDEX)" ] && $(CPU_TORCH) --index-url $(TORCH_INDEX) --retries 1 --timeout 15; } \
	  || echo "No CPU build of torch is in reach, so the one from PyPI is installed."
endif
	$(BIN)/pip install --quiet --requirement requirements.lock
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@
