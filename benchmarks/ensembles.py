"""Whether an ensemble agrees on the true fixed points and cycles: `python benchmarks/ensembles.py CASE METHOD...`."""

import sys
import time
from pathlib import Path

import numpy as np
from scipy.integrate import odeint

import dsrbench

N_MEMBERS = 5


def lorenz() -> tuple[np.ndarray, str]:
    def field(s: np.ndarray, _: float) -> list[float]:
        return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]

    x = odeint(field, [1, 1, 20], 0.02 * np.arange(6000), rtol=1e-9, atol=1e-9)[1000:]
    noise = 0.05 * x.std(axis=0) * np.random.default_rng(0).normal(size=x.shape)
    return x + noise, "unstable points at (8.49, 8.49, 27), (-8.49, -8.49, 27) and, beyond the data, (0, 0, 0)"


def double_well() -> tuple[np.ndarray, str]:
    random, x = np.random.default_rng(0), np.ones(50_000)
    for k, push in enumerate(0.5 * 0.02**0.5 * random.normal(size=len(x) - 1)):
        x[k + 1] = x[k] + 0.02 * (x[k] - x[k] ** 3) + push
    return x[::5] + 0.05 * random.normal(size=10_000), "stable points at -1 and 1, and an unstable one at 0"


def oscillator() -> tuple[np.ndarray, str]:
    x = odeint(lambda s, _: [s[1], (1 - s[0] ** 2) * s[1] - s[0]], [0.1, 0], 0.2 * np.arange(2000))
    noise = 0.05 * np.random.default_rng(0).normal(size=x.shape)
    return x + noise, "an unstable point at (0, 0), and a stable cycle of period 33.32"


def logistic_map() -> tuple[np.ndarray, str]:
    x = [0.3]
    for _ in range(2000):
        x.append(3.9 * x[-1] * (1 - x[-1]))
    return np.array(x), "unstable points at 0 and 0.744; 1, 2 and 1 unstable cycles of the periods 2, 3 and 4"


CASES = {case.__name__: case for case in (lorenz, double_well, oscillator, logistic_map)}


def report(case: str, method: str) -> None:
    """The ensemble is kept in the working folder, so that a second call only analyses it."""
    (values, truth), folder = CASES[case](), Path(f"ensemble_{case}_{method}")
    if not folder.exists():
        dsrbench.fit(method, values, members=N_MEMBERS).save(folder)
    model, started = dsrbench.load(folder), time.process_time()
    summary = model.analyze()
    seconds = f"{model.record['training_seconds']:.0f} s to fit, {time.process_time() - started:.0f} s to analyse"
    print(f"{case}, {model}, {seconds}. The truth: {truth}.")
    for key in ("fixed_points", "limit_cycles"):
        agreed = [found for found in summary[key] if 2 * found["members"] > summary["members"]]
        print(f"  {key}: most members have {len(agreed)} of {len(summary[key])}")
        for found in sorted(agreed, key=lambda found: found.get("period", 0))[:8]:
            what = f"period {found['period']:.4g}" if "period" in found else np.round(found["observed"], 2)
            figures = (f"{name} {found[name]:.2g}" for name in ("members", "members_stable", "spread", "distance"))
            print(f"    {what}:", ", ".join(figures), flush=True)


if __name__ == "__main__":
    for name in sys.argv[2:]:
        report(sys.argv[1], name)
