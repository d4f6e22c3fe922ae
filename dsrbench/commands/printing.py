"""What several commands print."""

import json
from typing import Any

from dsrbench import storage


def print_json(content: Any) -> None:
    print(json.dumps(storage.plain(content), indent=1))


def print_metrics(metrics: dict[str, float]) -> None:
    for name, value in metrics.items():
        print(f"{name:22} {value:.6g}")
