import math
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pandas as pd
import pytest
import yaml
from workspace import ROOT, Workspace

from dsrbench.bench.evidence.results import Results
from dsrbench.solvers.compiling import FEW_REGISTERS

pytestmark = pytest.mark.slow


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


@pytest.fixture
def wheel(tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    (built,) = tmp_path.glob("*.whl")
    assert {name.split("/")[0] for name in zipfile.ZipFile(built).namelist() if "dist-info" not in name} == {"dsrbench"}
    return built


def test_the_default_target_runs_from_a_wheel_in_an_empty_folder(wheel, tmp_path):
    # The libraries are this environment's; the package itself comes from the wheel alone.
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", tmp_path / "site", wheel)
    tiny = {
        "seeds": 1,
        "settings": {"epochs": 2, "batches_per_epoch": 2, "lr": 0.01},
        "scales": {
            "paper": {
                "grid_size": 1,
                "search_size": 1,
                "system_settings": {"n_steps": 3000},
                "studies": {
                    "cycle_robustness": {"options": {"tries": 1}},
                    "timing": {"options": {"repeats": 1, "library_batches": 1}},
                    "sequential_timing": {"options": {"repeats": 1, "batches": 1}},
                    "scaling": {"options": {"epochs": 1, "repeats": 1, "batches": 1}},
                    "work_precision": {"options": {"repeats": 1}},
                },
            }
        },
    }
    space = Workspace(tmp_path / "empty")
    space.write("dsrbench.yaml", yaml.safe_dump(tiny))
    done = space.dsrbench("run", "--cores", 2, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")})
    assert str(tmp_path / "site" / "dsrbench" / "bundled" / "Snakefile") in done.stderr
    results = Results(space.folder / "results" / "paper")
    assert results.n_to_do == 0 and results.faults() == []
    studies = [results.study(name) for name, key in results.manifest["studies"].items() if key]
    assert len(studies) >= 6 and {(study["status"], study["threads"]) for study in studies} == {("ok", 1)}
    runs = pd.read_csv(results.folder / "runs.csv")
    assert runs.method.nunique() >= 9 and (runs.status == "ok").mean() > 0.8
    assert "What was found" in (results.folder / "report.html").read_text()


def lowest_versions():
    """The least of each dependency that pyproject.toml admits, by name."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return dict(re.match(r"([\w-]+)>=([\d.]+)", entry).groups() for entry in project["dependencies"])


@pytest.mark.skipif(not shutil.which("micromamba"), reason="needs micromamba, for other Pythons with a CPU torch")
@pytest.mark.parametrize("versions", ["lowest", "python 3.13"])
def test_a_workflow_runs_on_other_versions(wheel, tmp_path, versions):
    pins = lowest_versions() if versions == "lowest" else {}
    base = ["python=3.11", f"pytorch-cpu={pins['torch']}.0"] if pins else ["python=3.13", "pytorch-cpu"]
    run(
        "micromamba",
        "create",
        "--yes",
        "--prefix",
        tmp_path / "env",
        "--override-channels",
        "-c",
        "conda-forge",
        "pip",
        *base,
    )
    python = tmp_path / "env" / "bin" / "python"
    run(python, "-m", "pip", "install", "--no-compile", wheel, *(f"{name}=={least}" for name, least in pins.items()))

    space = Workspace(tmp_path / "empty", python)
    space.write("cell.csv", "t;V\n" + "".join(f"{k};{math.sin(0.2 * k):.4f}\n" for k in range(400)))
    methods = ["plrnn", "cplrnn", "sindy", "neural_cde", "latent_ode"]
    space.configure(
        only_methods=methods,
        add_systems=["cell.csv"],
        only_experiments=["lif", "cell"],
        scales={"quick": {"grid_size": 1}},
    )
    space.quick()
    assert set(space.runs().query("status == 'ok'").method) == set(methods)
    assert space.record("lif/latent_ode/seed0")["statistics"]["compiled"]
    used = space.record("lif/plrnn/seed0")["versions"]
    assert used["numpy"].startswith(pins["numpy"]) if pins else used["python"].startswith("3.13.")
    shutil.rmtree(tmp_path / "env")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a CUDA build by default")
@pytest.mark.parametrize(("has_it", "n_asked"), [("own sources", 1), ("index", 2), ("nobody", 2)])
def test_make_prefers_the_cpu_build_of_torch_and_does_without(tmp_path, has_it, n_asked):
    """With a pip that only notes what it is asked."""
    refused = {"own sources": "never", "index": "*+cpu", "nobody": "*+cpu*"}[has_it]
    pip = f'#!/bin/sh\necho "$*" >> asked\ncase "$*" in {refused}) exit 1;; esac\n'
    Workspace(tmp_path).write(".venv/bin/pip", pip)
    (tmp_path / ".venv/bin/pip").chmod(0o755)
    for name in ("Makefile", "requirements.lock", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    run("make", ".venv/installed", "PYTHON=true", "TORCH_INDEX=http://127.0.0.1:1", cwd=tmp_path)
    asked = (tmp_path / "asked").read_text().splitlines()
    assert ["+cpu" in line for line in asked] == [True] * n_asked + [False, False] and "requirements.lock" in asked[-2]


@pytest.mark.skipif(FEW_REGISTERS, reason="this CPU has no AVX-512, so the quick tests have shown it")
def test_the_kernels_pass_without_avx512():
    # The name alone is not enough: numba would still add the host's features.
    avx2 = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    files = (ROOT / "tests" / "solvers" / f"test_{name}.py" for name in ("exact_solvers", "exact_gradients", "lanes"))
    run(sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files, env=avx2)
