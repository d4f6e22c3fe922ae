"""Seconds per training epoch on Lorenz-63."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dsrbench.bench.evidence.results import Results
from dsrbench.bench.evidence.statistics import median_and_mad
from dsrbench.bench.rendering.comparison import paper_numbers
from dsrbench.bench.rendering.sections import Item, Section
from dsrbench.bench.rendering.tables import MISSING, Cell, Table, with_spread

HEADINGS = {"compiled": "Compiled kernels", "torchdiffeq": "Library: torchdiffeq and autograd"}
CAPTIONS = {
    "sequential_timing": "like for like: every solver is compiled alike, computes in float64, and takes one sequence "
    "at a time, as in the paper. A cell is the median ± MAD over the weights of the trained seeds",
    "timing": "as the methods run here: all but the cPLRNN take 16 sequences at once, in float32. A cell is the "
    "median ± MAD of interleaved repeats at one seed's trained weights",
}


def timing_table(name: str, study: dict[str, Any]) -> Table:
    caption = (
        f"Seconds per epoch of 50 batches on Lorenz-63, {CAPTIONS[name]}, on one core of {study.get('cpu', 'a CPU')}. "
        "The paper's are means ± sd of its Julia code, on other hardware."
    )
    timings = {(t.get("backend"), t["method"], t["n_relu"]): t for t in study["findings"]}
    sizes = sorted({size for _, _, size in timings})
    table = Table(name, caption, ["Method", *(text for size in sizes for text in (f"P = {size}", "paper"))])
    for backend in (None, *HEADINGS):
        labels = {method: timing["label"] for (own, method, _), timing in timings.items() if own == backend}
        if backend and labels:
            table.add_heading(HEADINGS[backend])
        for method, label in labels.items():
            cells = []
            for size in sizes:
                timing = timings.get((backend, method, size))
                ours = median_and_mad(np.array(timing["seconds"])) if timing else None
                theirs = paper_numbers()["seconds_per_epoch"].get(method, {}).get(size)
                cells.append(Cell(with_spread(*ours) if ours else MISSING))
                cells.append(Cell("{:g} ± {:g}".format(*theirs) if theirs else MISSING, "paper"))
                values = (*(ours or (None, None)), *(theirs or (None, None)))
                columns = zip(("seconds", "mad", "paper_seconds", "paper_sd"), values, strict=True)
                table.records.append({"method": method, "backend": backend, "n_relu": size, **dict(columns)})
            table.add(label, *cells)
    return table


def sections(results: Results) -> Iterator[Section]:
    tables: list[Item] = [timing_table(name, results.study(name)) for name in CAPTIONS if results.findings(name)]
    yield Section("Training time", tables)
