import nbclient
import nbformat
import pytest
from workspace import ROOT

CHECKS = """
assert np.abs(forecast - signal[1000:1030]).mean() < 0.3
by_method = runs.set_index("method")
assert (runs.status == "ok").all() and by_method.mae_20["TanhRnn"] < by_method.mae_20["mean"]
own = dsrbench.fit(TanhRnn, x, epochs=1, batches_per_epoch=2)
own.save("own")
assert (dsrbench.load("own").simulate(20) == own.simulate(20)).all()
"""
# A constant misses by 2.1 V. The class is in no file, yet other processes must train it.
TUTORIAL_CHECKS = """
assert np.sqrt(np.mean((middle - level[seen:]) ** 2)) < 0.5 and 0.5 < inside < 0.99
assert len(dsrbench.load("tanks").members) == 5
import torch
class Affine(dsrbench.StepMethod):
    def build(self):
        return torch.nn.Linear(self.n_units, self.n_units)
own = dsrbench.fit(Affine, level[:90], members=3, epochs=1, batches_per_epoch=1, latent_dim=3, compile="never")
assert len({member.simulate(3).tobytes() for member in own.members}) == 3
"""


def shown_by(name, checks, folder):
    notebook = nbformat.read(ROOT / "docs" / name, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(checks))
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    return [kind for cell in notebook.cells for output in cell.get("outputs", []) for kind in output.get("data", {})]


@pytest.mark.slow
def test_the_example_runs_in_a_kernel_with_a_method_defined_in_a_cell(tmp_path):
    shown = shown_by("example.ipynb", CHECKS, tmp_path)
    assert shown.count("image/png") == 1 and "text/html" in shown


@pytest.mark.slow
def test_the_tutorial_takes_a_recording_to_a_figure_with_intervals(tmp_path, outside_file):
    outside_file("dataBenchmark.csv")
    assert shown_by("tutorial.ipynb", TUTORIAL_CHECKS, tmp_path).count("image/png") == 2
    assert (tmp_path / "tanks.pdf").read_bytes().startswith(b"%PDF")
