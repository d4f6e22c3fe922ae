"""Outside data: from `DSRBENCH_DATA`, or from a checked download."""

import hashlib
import os
from pathlib import Path

from dsrbench.errors import Unavailable
from dsrbench.locations import cache_folder

SILENCE_SECONDS, RETRIES = 30.0, 3


def local_copy(name: str, sha256: str) -> Path | None:
    """The file, if it is here. The user's own copy is not checked, since mirrors repack archives."""
    folder = os.environ.get("DSRBENCH_DATA")
    if folder and Path(folder, name).is_file():
        return Path(folder, name)
    cached = cache_folder("downloads") / name
    return cached if cached.is_file() and file_hash(cached) == sha256 else None


def fetch(name: str, url: str, sha256: str) -> Path:
    if path := local_copy(name, sha256):
        return path
    advice = f"Download it from {url} into a folder, and set DSRBENCH_DATA to that folder."
    if os.environ.get("DSRBENCH_OFFLINE"):
        raise Unavailable(f"{name} is not here, and DSRBENCH_OFFLINE forbids a download. {advice}")

    import pooch

    pooch.get_logger().setLevel("WARNING")
    store = pooch.create(
        cache_folder("downloads"), "", registry={name: sha256}, urls={name: url}, retry_if_failed=RETRIES
    )

    def download(url: str, path: str, store: pooch.Pooch) -> None:
        os.remove(path)  # pooch has made it private; a new file follows the umask
        pooch.HTTPDownloader(timeout=SILENCE_SECONDS)(url, path, store)

    try:
        return Path(store.fetch(name, downloader=download))
    except (OSError, ValueError) as error:  # the latter for a wrong hash
        raise Unavailable(f"{name} could not be downloaded ({str(error).rstrip('.')}). {advice}") from error


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
