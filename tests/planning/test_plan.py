"""What is planned, and what a change makes stale."""

import subprocess
import sys

import pytest
from workspace import ROOT, Workspace, documented_example

from dsrbench import storage
from dsrbench.bench.planning.plan import Plan
from dsrbench.config import load_config
from dsrbench.errors import InputError
from dsrbench.plugins import loader, revisions
from dsrbench.supervision import supervise, within


@pytest.fixture(autouse=True)
def space(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Workspace(tmp_path)


def keys(scale="quick", **overrides):
    return {(job.kind, job.name): job.key for job in Plan(load_config(overrides), scale).jobs.values()}


def changed(before, after, kind="train"):
    return {name.rpartition("/")[0] for (k, name), key in after.items() if k == kind and before.get((k, name)) != key}


def test_the_paper_scale_is_the_papers_protocol():
    plan = Plan(load_config(), "paper")
    runs = [job for job in plan.jobs.values() if job.kind == "train"]
    lorenz = [job.task for job in runs if "lorenz/cplrnn-n_relu5/" in job.name]
    assert [(task["seed"], task["settings"]) for task in lorenz] == [(seed, {"n_relu": 5}) for seed in range(10)]
    assert sum("lorenz/latent_ode/" in job.name for job in runs) == 8
    by_priority = sorted(runs, key=lambda job: -job.priority)
    assert [job.task["seed"] for job in by_priority] == sorted(job.task["seed"] for job in runs)


def test_the_full_grid_extends_the_sample():
    only = {"only_experiments": ["lif"], "only_methods": ["latent_ode"]}
    sample, full = (keys("paper", grid=grid, **only) for grid in ("sample", "full"))
    assert sum(kind == "train" for kind, _ in full) == 768
    assert all(full[name] == key for name, key in sample.items() if name[0] == "train")


def test_a_changed_setting_affects_only_its_method():
    before, after = keys(), keys(method_settings={"node_rk4": {"rtol": "1e-4"}})
    assert changed(before, after) == {name for name in changed({}, before) if "node_rk4" in name} != set()


def test_a_new_metric_scores_again_and_trains_nothing():
    before, after = keys(), keys(add_metrics=["mse"])
    assert changed(before, after) == set() and "lif/plrnn" in changed(before, after, "score")


def test_changed_data_affects_only_its_experiment(space):
    space.write("mine.csv", "a,b\n1,2\n")
    before = keys(add_systems=["mine.csv"])
    space.write("mine.csv", "a,b\n1,3\n")
    assert {name.partition("/")[0] for name in changed(before, keys(add_systems=["mine.csv"]))} == {"mine"}


@pytest.mark.parametrize(
    ("entry", "affected"),
    [
        ("methods/plrnn", {"plrnn", "child"}),
        ("engine", {"tanh_rnn", "child", "plrnn", "sindy"}),
        ("trainer", {"tanh_rnn", "child", "plrnn"}),
        ("forcing", {"tanh_rnn", "child", "plrnn"}),
        ("solvers", {"tanh_rnn", "child", "plrnn"}),
        ("compiler", {"tanh_rnn"}),
        ("selection", {"child"}),
        ("metrics/d_h", set()),
        ("scoring", set()),
    ],
)
def test_a_raised_revision_retrains_only_what_stands_on_it(space, monkeypatch, entry, affected):
    space.write("methods/tanh_rnn.py", documented_example("methods/tanh_rnn.py"))
    space.write("methods/child.py", "import dsrbench\nclass Child(dsrbench.builtin('plrnn')): pass")
    overrides = {
        "add_methods": ["tanh_rnn", "child", "sindy"],
        "only_methods": ["tanh_rnn", "child", "sindy", "plrnn"],
        "only_experiments": ["lif"],
        "method_settings": {"child": {"keep": "closest"}},
    }
    before = keys(**overrides)
    monkeypatch.setitem(revisions.DECLARED, entry, 99)
    assert changed(before, keys(**overrides)) == {f"lif/{name}" for name in affected}
    rescored = affected or overrides["only_methods"]
    assert changed(before, keys(**overrides), "score") == {f"lif/{name}" for name in rescored}


def test_the_papers_runs_outlast_a_change_to_what_only_the_derived_recipe_uses(monkeypatch):
    before = keys("paper")
    for entry in ("selection", "soap", "derived_settings"):
        monkeypatch.setitem(revisions.DECLARED, entry, 99)
    assert changed(before, keys("paper")) == set()


@pytest.mark.parametrize("entry", ["selection", "soap", "derived_settings"])
def test_such_a_change_reaches_the_trained_methods_wherever_settings_are_derived(space, monkeypatch, entry):
    space.write("mine.csv", "a,b\n1,2\n")
    imports = 'import dsrbench\nTRAINING = {"recipe": "derived"}\n'
    space.write("systems/own.py", imports + "class Own(dsrbench.System): pass")
    overrides = {"add_systems": ["own", "mine.csv"], "only_methods": ["plrnn", "sindy"]}
    before = keys(**overrides)
    monkeypatch.setitem(revisions.DECLARED, entry, 99)
    assert changed(before, keys(**overrides)) == {"own/plrnn", "mine/plrnn"}


@pytest.mark.parametrize(("addition", "counts"), [("WIDTH = 3", True), ("# a comment\n'and a docstring'", False)])
def test_a_users_file_counts_by_its_source_even_under_a_bundled_name(space, addition, counts):
    source = (ROOT / "methods" / "plrnn.py").read_text()
    space.write("methods/plrnn.py", source)
    before = keys(only_experiments=["lif"])
    space.write("methods/plrnn.py", source + addition)
    assert changed(before, keys(only_experiments=["lif"])) == ({"lif/plrnn"} if counts else set())


@pytest.mark.parametrize(
    ("plugin", "statement", "helper", "counts"),
    [
        ("methods/own.py", "import layers", "layers.py", True),
        ("methods/own.py", "from lab.nets import Net", "lab/nets.py", True),
        ("methods/own.py", "from lab import nets", "editable/lab/nets.py", True),
        ("methods/own.py", "import layers", "unused.py", False),
        ("methods/own.py", "import lab.nets", "site-packages/lab/nets.py", False),
        ("site-packages/lab/own.py", "import lab.nets", "site-packages/lab/nets.py", True),
        ("site-packages/lab/own.py", "from . import nets", "site-packages/lab/nets.py", True),
        ("site-packages/lab/methods/own.py", "from ..nets import Net", "site-packages/lab/nets.py", True),
    ],
)
def test_a_plugins_own_modules_count_as_its_code(tmp_path, monkeypatch, plugin, statement, helper, counts):
    storage.write_bytes(tmp_path / plugin, statement.encode())
    storage.write_bytes(tmp_path / helper, b"raise SystemExit('planning must not run this')")
    for folder in ("editable", "site-packages"):
        monkeypatch.syspath_prepend(tmp_path / folder)
    before = revisions.source_hash(tmp_path / plugin)
    (tmp_path / helper).write_text("WIDTH = 3")
    assert (revisions.source_hash(tmp_path / plugin) != before) == counts


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"add_method": ["x"]}, "Did you mean 'add_methods'"),
        ({"add_methods": ["plrn"]}, "Did you mean 'plrnn'"),
        ({"add_metrics": "mase"}, "Unknown metric 'mase'"),
        ({"add_systems": ["lorenz"]}, "Did you mean 'lorenz63'"),
        ({"add_systems": ["absent.csv"]}, "no file absent.csv"),
        ({"only_experiments": ["lif10"]}, "Did you mean 'lif_10'"),
        ({"grid": "ful"}, "Did you mean 'full'"),
        ({"scales": {"outside": {"searches": {}}}}, "Remove `searches` .* no longer tunes"),
        ({"seeds": 0}, "at seeds"),
        ({"seeds": "many"}, "at seeds"),
        ({"settings": {"lr": "fast"}}, "lr must be a number"),
        ({"settings": {"epochs": 1.5}}, "whole number"),
        ({"method_settings": {"node_rk4": {"backend": "torchdifeq"}}}, "Did you mean 'torchdiffeq'"),
        ({"method_settings": {"plrnn": {"rtol": 1}}}, "Method plrnn: Unknown setting 'rtol'"),
        ({"experiments": {"lif": {"metods": []}}}, "under experiments.lif: 'metods'. Did you mean 'methods'"),
        ({"experiments": {"lif": {"system_settings": {"shar": 1}}}}, "Did you mean 'share'"),
        ({"scales": {"quick": {"studies": {"timeing": {}}}}}, "Did you mean 'timing'"),
    ],
)
def test_a_wrong_configuration_is_named(overrides, message):
    with pytest.raises(InputError, match=message):
        keys(**overrides)


def test_listing_and_planning_import_neither_torch_nor_numba(space):
    space.write("methods/tanh_rnn.py", documented_example("methods/tanh_rnn.py"))
    script = """
import sys
from dsrbench.cli import main
from dsrbench.config import load_config
from dsrbench.bench.planning.snakefile import Plan
main(["list"])
Plan(load_config({"add_methods": ["tanh_rnn"]}), "paper")
print(sorted({"torch", "numba", "matplotlib", "scipy"} & sys.modules.keys()))
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "tanh_rnn" in printed and printed.endswith("[]\n")


def test_a_plugin_from_an_installed_package_is_found_without_importing_it(space, monkeypatch):
    space.write("site/lab/__init__.py", "")
    space.write("site/lab/rnn.py", documented_example("methods/tanh_rnn.py"))
    space.write("site/lab-1.dist-info/METADATA", "Name: lab\nVersion: 1\n")
    space.write("site/lab-1.dist-info/entry_points.txt", "[dsrbench.methods]\nlab_rnn = lab.rnn\n")
    monkeypatch.syspath_prepend(space.folder / "site")
    loader._entry_points.cache_clear()
    try:
        assert ("train", "lif/lab_rnn/seed0") in keys(add_methods=["lab_rnn"]) and "lab" not in sys.modules
        assert loader.find("method", "lab_rnn").load().label == "Tanh RNN"
    finally:
        loader._entry_points.cache_clear()


def test_a_new_choice_on_held_out_data_reaches_the_systems_that_ask_for_it(space, monkeypatch):
    for recipe in ("chosen", "derived"):
        source = f"import dsrbench\nRECIPE = '{recipe}'\nclass Own(dsrbench.System): pass"
        space.write(f"systems/{recipe}.py", source)
    overrides = {"add_systems": ["chosen", "derived"], "only_methods": ["plrnn"]}
    before = keys(**overrides)
    monkeypatch.setitem(revisions.DECLARED, "choice", 99)
    assert changed(before, keys(**overrides)) == {"chosen/plrnn"}


@pytest.mark.parametrize("timeout", [9999999, "1e300", 0, "off", False, float("inf")])
def test_any_timeout_works(timeout):
    limit = Plan(load_config({"timeout": timeout, "only_experiments": ["lif"]}), "quick").timeout
    assert limit >= 9999999 and supervise(int, limit, int, limit).status == "ok" and within(limit, int) == 0


def test_an_experiment_that_varies_another_takes_its_budget_and_no_added_method():
    jobs = Plan(load_config({"add_methods": ["shplrnn"]}), "quick").jobs
    plain, clipped = (jobs[f"train {name}/plrnn/seed0"].task["settings"] for name in ("membrane", "membrane_clipped"))
    assert clipped == plain | {"clip_norm": 10}
    assert "train membrane/shplrnn/seed0" in jobs and "train membrane_clipped/shplrnn/seed0" not in jobs
