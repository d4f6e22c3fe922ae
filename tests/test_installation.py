import os
import platform
import subprocess
import sys
import zipfile

import pytest
from workspace import ROOT, Workspace

pytestmark = pytest.mark.slow


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


def test_the_wheel_runs_the_workflow_in_an_empty_folder(tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    assert {name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist() if "dist-info" not in name} == {"dsrbench"}
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    python = tmp_path / "venv" / "bin" / "python"
    run(python, "-m", "pip", "install", "--constraint", ROOT / "requirements.lock", wheel)

    space = Workspace(tmp_path / "empty", python)
    space.configure(only_methods=["plrnn", "sindy"], only_experiments=["lorenz"])
    space.quick()
    assert space.runs().method.tolist() == ["plrnn"] * 3 + ["sindy"] and "ok" in space.runs().status.tolist()
    assert "Lorenz-63" in (space.results / "report.html").read_text()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="AVX2 is an x86 feature")
def test_the_kernels_pass_without_avx512():
    # The name alone is not enough: numba would still add the host's features.
    avx2 = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    files = (ROOT / "tests" / "kernels" / f"test_{name}.py" for name in ("exact_solvers", "exact_gradients", "lanes"))
    run(sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files, env=avx2)
