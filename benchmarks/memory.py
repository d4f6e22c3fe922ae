"""The peak memory of each use of a model on one long channel. Each length runs in a process of its own.

OMP_NUM_THREADS=1 python benchmarks/memory.py [SAMPLES ...]
"""

import resource
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from timing import Result, timed

import dsrbench


def measure(n_samples: int) -> None:
    def reported(what: str, work: Callable[[], Result]) -> Result:
        result, seconds = timed(work)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
        print(f"{n_samples:>9} {what:12} {seconds:7.1f} {peak:14.2f}", flush=True)
        return result

    signal = np.random.default_rng(0).normal(np.sin(0.02 * np.arange(n_samples)), 0.01)
    model = reported("fit", lambda: dsrbench.fit("plrnn", signal, epochs=2))
    with tempfile.TemporaryDirectory() as folder:
        reported("save", lambda: model.save(folder))
    if model.record["status"] != "ok" or model.record["metric_errors"]:
        raise RuntimeError(f"Not all metrics were computed: {model.record['message']} {model.record['metric_errors']}")
    generated = reported("simulate", lambda: model.simulate(n_samples))
    reported("forecast", lambda: model.forecast(signal, 1000))
    reported("score", lambda: dsrbench.score(signal, generated))
    reported("reconstruct", lambda: model.reconstruct(signal))


if __name__ == "__main__":
    print("  samples what           CPU s  GB so far, peak")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        list(pool.map(measure, [int(word) for word in sys.argv[1:]] or [100_000, 1_000_000]))
