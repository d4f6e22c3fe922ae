"""Which files in a scale's folder are ours to replace.

Stored files and logs say so themselves. Tables and figures are plain exports, so a ledger keeps their hashes.
"""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from dsrbench import storage
from dsrbench.data.downloads import file_hash
from dsrbench.library.data import MANIFEST
from dsrbench.library.migration import FIRST_REPORT

LEDGER = ".rendered.json"
PUBLISHED = "published"  # the folder beside those of the scales


class Ledger:
    """`files` are the names of the report's files, and `key` is that of the job which rendered them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        storage.refuse_foreign([folder / MANIFEST, folder / LEDGER])
        stored = storage.read_json_if_sound(folder / LEDGER)
        self.files, self.key = stored.get("files", []), stored.get("key", "")
        is_current = stored.get("plan") == self._plan_hash() and folder.resolve().parent.name != PUBLISHED
        self._hashes = set(stored["hashes"] if is_current else map(file_hash, self._named_files()))

    def _plan_hash(self) -> str:
        return file_hash(plan) if (plan := self.folder / MANIFEST).is_file() else ""

    def _named_files(self) -> list[Path]:
        """Where a folder has come from elsewhere, as from a repository, its plan says what it holds."""
        if not (plan := storage.read_json_if_sound(self.folder / MANIFEST)):
            return []
        patterns = self.files + plan.get("files", []) or FIRST_REPORT
        return [path for name in (*patterns, "logs/**/*.log") for path in self.folder.glob(name) if path.is_file()]

    def _is_listed(self, path: Path) -> bool:
        return path.is_file() and file_hash(path) in self._hashes

    def refuse_foreign(self, names: Iterable[str]) -> None:
        storage.refuse_foreign((self.folder / name for name in names), self._is_listed)

    def write(self) -> None:
        content = {"key": self.key, "files": self.files, "plan": self._plan_hash(), "hashes": sorted(self._hashes)}
        storage.write_json(self.folder / LEDGER, {"status": "ok", **content})

    def export(self, files: Mapping[str, bytes], key: str) -> None:
        """Write the report's files, and remove those of an earlier plan, which would pass for current."""
        self.refuse_foreign(files)
        earlier = [path for name in self.files if self._is_listed(path := self.folder / name)]
        outdated, fresh = set(map(file_hash, earlier)), {hashlib.sha256(data).hexdigest() for data in files.values()}
        self.key, self._hashes = "", self._hashes | fresh
        self.write()  # first, so that a kill leaves no file of ours unlisted
        for name, content in files.items():
            storage.write_bytes(self.folder / name, content)
        for path in set(earlier) - {self.folder / name for name in files}:
            path.unlink()
        self.files, self.key, self._hashes = sorted(files), key, self._hashes - outdated | fresh
        self.write()
