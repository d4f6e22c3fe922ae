import os

# Before numpy and torch start their thread pools; and no test may reach for the network.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "DSRBENCH_OFFLINE"):
    os.environ[variable] = "1"
if os.environ.get("DSRBENCH_DATA"):
    os.environ["DSRBENCH_DATA"] = os.path.abspath(os.environ["DSRBENCH_DATA"])

from pathlib import Path  # noqa: E402

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest files start first, so that no core is left waiting for them."""
    items.sort(key=lambda item: item.path.parent.name != "workflow")


@pytest.fixture(scope="session")
def outside_file():
    """The path of a file in DSRBENCH_DATA; skips the test where there is none."""

    def find(name):
        folder = os.environ.get("DSRBENCH_DATA")
        if not folder or not Path(folder, name).is_file():
            pytest.skip(f"needs {name} in the folder named by DSRBENCH_DATA")
        return Path(folder, name)

    return find
