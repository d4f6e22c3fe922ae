"""Where the bundled files and the caches are."""

import os
import tempfile
from pathlib import Path

import platformdirs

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
