"""Seconds per training epoch on Lorenz-63."""

from collections.abc import Iterator

import numpy as np

from dsrbench.reporting.comparison import Section, paper_numbers
from dsrbench.reporting.results import Results
from dsrbench.reporting.statistics import median_and_mad
from dsrbench.reporting.tables import MISSING, Cell, Table, with_spread

HEADINGS = {"compiled": "Compiled kernels", "torchdiffeq": "Library: torchdiffeq and autograd"}


def sections(results: Results) -> Iterator[Section]:
    if not (timings := results.findings("timing")):
        return
    sizes = sorted({timing["n_relu"] for timing in timings})
    caption = (
        "Seconds per epoch of 50 batches on Lorenz-63, at trained weights, on one core: median ± MAD of interleaved "
        "repeats. The paper's are means ± sd of its Julia code, on other hardware and one sequence at a time."
    )
    table = Table("timing", caption, ["Method", *(text for size in sizes for text in (f"P = {size}", "paper"))])
    for backend, heading in HEADINGS.items():
        found = {(t["method"], t["n_relu"]): t for t in timings if t["backend"] == backend}
        if found:
            table.add_heading(heading)
        for method, label in {t["method"]: t["label"] for t in found.values()}.items():
            cells = []
            for size in sizes:
                timing, theirs = (
                    found.get((method, size)),
                    paper_numbers()["seconds_per_epoch"].get(method, {}).get(size),
                )
                ours = median_and_mad(np.array(timing["seconds"])) if timing else None
                cells += [
                    Cell(with_spread(*ours) if ours else MISSING),
                    Cell("{:g} ± {:g}".format(*theirs) if theirs else MISSING, "paper"),
                ]
                values = dict(
                    zip(
                        ("seconds", "mad", "paper_seconds", "paper_sd"),
                        (*(ours or (None, None)), *(theirs or (None, None))),
                        strict=True,
                    )
                )
                table.records.append({"method": method, "backend": backend, "n_relu": size, **values})
            table.add(label, *cells)
    yield Section("Training time", [table])
