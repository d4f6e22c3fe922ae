"""Where the bundled files and the caches are."""

import os
import tempfile
from pathlib import Path

import platformdirs

VERSION = "0.1.0"
PACKAGE = Path(__file__).resolve().parent
# A wheel carries plugins and workflow inside the package; a checkout has them beside it.
BUNDLED = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent


def cache_folder(name: str) -> Path:
    """A writable folder under `DSRBENCH_CACHE` or the user's cache; failing both, a private temporary one."""
    folder = Path(os.environ.get("DSRBENCH_CACHE") or platformdirs.user_cache_dir("dsrbench"), name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="dsrbench-"))
    return folder.resolve()


def give_snakemake_a_cache() -> None:
    """It keeps one in the home folder, which a cluster's nodes may lack. They inherit this setting."""
    if os.environ.get("DSRBENCH_CACHE"):
        os.environ.setdefault("XDG_CACHE_HOME", str(cache_folder("others")))
