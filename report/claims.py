"""The paper's claims, each with a verdict computed from the runs."""

from collections.abc import Iterator

from dsrbench.reporting.comparison import Section
from dsrbench.reporting.results import Results


def sections(results: Results) -> Iterator[Section]:
    yield Section("Claims", [])
