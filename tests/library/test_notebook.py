import nbclient
import nbformat
from workspace import ROOT

CHECKS = """
assert np.abs(forecast - signal[1000:1030]).mean() < 0.3
by_method = runs.set_index("method")
assert (runs.status == "ok").all() and by_method.mae_20["TanhRnn"] < by_method.mae_20["mean"]
own = dsrbench.fit(TanhRnn, x, epochs=1, batches_per_epoch=2)
own.save("own")
assert (dsrbench.load("own").simulate(20) == own.simulate(20)).all()
"""


def test_the_example_runs_in_a_kernel_with_a_method_defined_in_a_cell(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "example.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS))
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [kind for cell in notebook.cells for output in cell.get("outputs", []) for kind in output.get("data", {})]
    assert shown.count("image/png") == 1 and "text/html" in shown
