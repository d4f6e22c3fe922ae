"""What several commands print."""

import json
import sys
from typing import Any

from dsrbench import storage
from dsrbench.library import record


def print_json(content: Any) -> None:
    print(json.dumps(storage.plain(content), indent=1))


def print_metrics(metrics: dict[str, float]) -> None:
    for name, value in metrics.items():
        print(f"{name:22} {value:.6g}")


def note_noise(found: record.Record, what: str) -> None:
    if record.has_process_noise(found):
        print(f"Note: process noise {what}.", file=sys.stderr)
