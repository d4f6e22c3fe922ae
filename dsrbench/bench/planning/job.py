"""One job of a plan, and whether the files on disk show it to be done."""

import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dsrbench.bench.evidence.ledger import LEDGER
from dsrbench.library import record
from dsrbench.library.migration import Keys
from dsrbench.storage import read_json_if_sound


@dataclass
class Job:
    """`key` is a hash of all that the job depends on. Its products hold it, so they stay valid when they are copied."""

    kind: str
    name: str
    key: str
    folder: str  # of the scale
    files: list[str]  # its outputs, relative to `folder`
    task: dict[str, Any]
    needs: list[str] = field(default_factory=list)  # identities of other jobs
    seconds: float | None = 0.0  # an estimate; None where there is none
    priority: float = 0.0
    again: bool = False  # whether the user has forced it
    is_pending: bool = False

    @property
    def identity(self) -> str:
        return f"{self.kind} {self.name}"

    @property
    def outputs(self) -> list[Path]:
        return [Path(self.folder, name) for name in self.files]

    def outputs_in(self, folder: str) -> list[str]:
        """Under another spelling of the scale's folder."""
        return [f"{folder}/{name}" for name in self.files]

    @property
    def written(self) -> list[str]:
        """All that it may write or remove, relative to `folder`."""
        of_run = (*record.FILES, record.FAILURE) if self.kind == "train" else ()
        log = f"logs/{self.kind}/{self.name or 'report'}.log"
        return [*self.files, *(f"runs/{self.name}/{name}" for name in of_run), log]

    @property
    def argument(self) -> str:
        """What `jobs.main` takes."""
        outputs = list(map(str, self.outputs))
        return json.dumps({"kind": self.kind, "key": self.key, "outputs": outputs, "again": self.again, **self.task})

    def is_done(self, keys: Keys, data_hash: str | None = None) -> bool:
        """A job that met a fault is not, nor one whose files are damaged. `data_hash` replaces the stored data's."""
        paths = self.outputs
        folder = paths[0].parent
        is_whole = all(zipfile.is_zipfile(path) if path.suffix == ".npz" else path.is_file() for path in paths)
        if self.kind in ("train", "score"):
            found = keys.renewed(record.read_latest(folder))
            is_whole = is_whole or found.get("training_status") == "diverged"  # it has no weights to lose
            return is_whole and record.home(folder) == folder and self._run_is_done(found, data_hash)
        found = keys.renewed(read_json_if_sound(folder / LEDGER if self.kind == "render" else paths[0]))
        return is_whole and found.get("key") == self.key and found["status"] == "ok" and not found.get("metric_errors")

    def _run_is_done(self, found: record.Record, data_hash: str | None) -> bool:
        if found.get("plan_key") != self.task["labels"]["plan_key"] or found["training_status"] in record.FAILURES:
            return False
        if found["status"] == "skipped":
            return True
        if self.kind == "score":
            return found.get("score_key") == self.key and not record.faults(found)
        # Another machine may simulate a chaotic system to other numbers.
        data = read_json_if_sound(Path(self.task["data"]).with_suffix(".json"))
        return (data_hash or data.get("training_hash", found["data_hash"])) == found["data_hash"]
