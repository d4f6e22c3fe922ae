"""What a cluster's nodes are asked for, and what they go by. No Slurm is needed."""

import os
from types import SimpleNamespace

import numpy as np
import pytest
from snakemake.settings.types import DeploymentSettings
from workspace import Workspace

from dsrbench.bench.planning.plan import Plan
from dsrbench.bench.planning.snakefile import Targets

ON_A_NODE = ["--mode", "remote", "--force", "--force-use-threads", "--nolock", "--cores", "1"]


@pytest.mark.slow
def test_a_node_follows_the_stored_plan_whatever_it_would_plan_itself(tmp_path, monkeypatch):
    """The download has failed where the workflow started, but the node has the file, and a newer configuration."""
    monkeypatch.delenv("DSRBENCH_DATA", raising=False)
    monkeypatch.setenv("DSRBENCH_CACHE", str(tmp_path / "cache"))
    space = Workspace(tmp_path)
    common = {"only_experiments": ["lif", "membrane"], "add_methods": ["mean"], "only_methods": ["mean"]}
    space.configure(**common)
    space.dsrbench("run", "results/quick/data/lif.npz")

    np.save(tmp_path / "spikes.npy", np.zeros((500, 6)))
    space.configure(**common, experiments={"lif": {"metrics": ["mse"]}})
    homeless = os.environ | {"DSRBENCH_DATA": str(tmp_path), "HOME": "/dev/null/home"}
    homeless.pop("XDG_CACHE_HOME", None)
    job = ["--target-jobs", "floor:folder=results/quick,experiment=lif", "--allowed-rules", "floor"]
    space.dsrbench("run", *ON_A_NODE, *job, env=homeless)
    assert '"d_stsp"' in (space.results / "data" / "lif.floor.json").read_text()
    assert (tmp_path / "cache" / "others" / "snakemake").is_dir()


@pytest.mark.parametrize(("slowdown", "least", "most"), [(1, 25, 40), (3, 75, 120)])
def test_slower_nodes_are_given_more_time_in_proportion(tmp_path, monkeypatch, slowdown, least, most):
    monkeypatch.chdir(tmp_path)
    targets = Targets({"slowdown": slowdown}, SimpleNamespace(deployment_settings=DeploymentSettings()))
    targets.jobs = lambda _: Plan(targets.config, "paper").jobs
    run = {"folder": "results/paper", "experiment": "lorenz", "seed": "seed0"}
    long, short = (targets.minutes(run | {"row": f"{row}-n_relu10"}, "train") for row in ("cplrnn", "plrnn"))
    assert least <= long <= most and 16 * short <= 64 * slowdown  # a bundle asks for the sum
