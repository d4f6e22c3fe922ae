# Each target makes the virtual environment that it needs.
PYTHON ?= python3
CORES ?= $(shell getconf _NPROCESSORS_ONLN)
BIN := .venv/bin
RUNS ?= $(wildcard results/published/paper/runs/lif/plrnn/seed[01])

.PHONY: quick test test-slow lint format benchmark publish retrain

quick: .venv/installed
	$(BIN)/snakemake --cores $(CORES) quick

test: .venv/installed
	$(BIN)/python -m dsrbench.kernels.warm_up
	$(BIN)/pytest -m "not slow" --numprocesses $(CORES) --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# Slurm, installation from a wheel, the kernels without AVX-512, and the published tables.
test-slow: .venv/installed
	$(BIN)/pytest -m slow --numprocesses $(CORES) --maxprocesses 4 --dist loadfile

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

publish: .venv/installed
	$(BIN)/python -m dsrbench.publishing.collect $(wildcard results/paper results/extended)
	$(BIN)/snakemake --cores 1 published

retrain: .venv/installed
	$(BIN)/python -m dsrbench.publishing.retrain $(RUNS)

.venv/installed: requirements.lock pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.lock
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@
