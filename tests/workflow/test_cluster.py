import json
import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from workspace import ROOT, Workspace

pytestmark = pytest.mark.slow


def test_a_workflow_through_slurm_gives_the_local_numbers(tmp_path):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    if missing := [
        tool for tool in ("slurmctld", "slurmd", "sbatch", "munged", "unshare", "ip") if not shutil.which(tool)
    ]:
        pytest.skip(f"needs {', '.join(missing)}")
    isolated = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child"]
    if os.geteuid() != 0 or subprocess.run([*isolated, "true"]).returncode:
        pytest.skip("needs root, for a network namespace of its own")
    local, cluster = Workspace(tmp_path / "local"), Workspace(tmp_path / "cluster")
    studies = {
        "work_precision": {"experiments": ["lif"], "options": {"repeats": 1}},
        "state_space": {"experiments": []},
    }
    for space in (local, cluster):
        space.configure(
            only_methods=["plrnn", "cplrnn"], seeds=2, run_studies=True, scales={"quick": {"studies": studies}}
        )
    local.quick()

    command = [
        sys.executable,
        "-m",
        "dsrbench",
        "run",
        "quick",
        "--profile",
        "slurm",
        "--set-resources",
        "train:runtime=7",
    ]
    without_accounting = ["--slurm-status-command", "squeue", "--slurm-no-account", "--verbose"]
    impatient = ["--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"]
    script = [ROOT / "tests" / "workflow" / "one_node_slurm.sh", tmp_path / "slurm"]
    done = subprocess.run(
        [*isolated, *script, *command, *without_accounting, *impatient],
        cwd=cluster.folder, capture_output=True, text=True, timeout=900,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr[-5000:]

    n_submitted = (tmp_path / "slurm" / "controller.log").read_text().count("_slurm_rpc_submit_batch_job")
    assert 4 <= n_submitted <= 7, "thirteen jobs should travel in a few bundles"
    assert re.search(
        r"sbatch .*--exclusive", "".join(log.read_text() for log in cluster.folder.glob(".snakemake/log/*"))
    )
    assert json.loads((cluster.results / "studies" / "work_precision.json").read_text())["status"] == "ok"
    timings = ["seconds_per_epoch", "training_seconds"]
    assert (local.runs().status == "ok").sum() == 4
    pd.testing.assert_frame_equal(
        cluster.runs().drop(columns=timings), local.runs().drop(columns=timings), check_exact=True
    )
