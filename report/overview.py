"""How far the runs have got, what they cost, and what went wrong."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from dsrbench.bench.evidence.results import Results
from dsrbench.bench.rendering.sections import Item, Section
from dsrbench.bench.rendering.tables import Table, core_time, listed
from dsrbench.storage import Record


def cost(records: list[Record]) -> str:
    """By type of CPU, since their speeds differ severalfold."""
    seconds: dict[str, float] = defaultdict(float)
    for found in records:
        if "cpu" in found:
            seconds[found["cpu"]] += (found.get("training_seconds") or 0) + found.get("scoring_seconds", 0)
    parts = [f"{core_time(spent)} on {cpu}" for cpu, spent in sorted(seconds.items())]
    total = f"{core_time(sum(seconds.values()))}: " if len(parts) > 1 else ""
    return f"Training and scoring took {total}{listed(parts)}." if parts else ""


def sections(results: Results) -> Iterator[Section]:
    rows = [row for _, row in results.all_rows() if not row.left_out]
    statuses = Counter(run.record["status"] for row in rows for run in row.runs)
    records = [run.record for _, _, run in results.all_runs()]
    counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common()) or "none"
    n_search = sum(len(row.candidates) for row in rows)
    items: list[Item] = [
        f"{statuses.total()} of {sum(row.n_planned for row in rows)} runs have ended: {counts}. "
        f"{f'The tuning trained {n_search} more. ' if n_search else ''}"
        f"{cost(records)}"
    ]
    absent = [
        reason for e in results.experiments.values() for reason in (e.left_out, *(row.left_out for row in e.rows))
    ]
    absent += [found["message"] for found in records if found["status"] == "skipped"]
    items += [f"Left out: {reason}" for reason in dict.fromkeys(absent) if reason]
    if faults := results.faults():
        table = Table("faults", "Jobs that failed. The next run tries them again.", ["Where", "Cause"], prose=True)
        for where, cause in faults:
            table.add(where, cause[:600])
        items.append(table)
    yield Section("Runs and their cost", items)
