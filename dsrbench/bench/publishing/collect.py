"""Copy a scale's ended runs into `published/` beside it: `python -m dsrbench.bench.publishing.collect results/paper`.

Data sets, starts and previews stay behind. They are large, and outside data is not ours to pass on.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

from dsrbench import storage
from dsrbench.bench.evidence.ledger import PUBLISHED, Ledger
from dsrbench.bench.evidence.results import Results
from dsrbench.errors import InputError, without_traceback
from dsrbench.library import record
from dsrbench.library.data import MANIFEST


def kept_files(results: Results) -> Iterator[Path]:
    yield results.folder / MANIFEST
    for name in results.experiments:
        yield from filter(storage.is_ours, (results.folder / f"data/{name}{end}.json" for end in ("", ".floor")))
    for name in results.manifest["studies"]:
        if results.findings(name) is not None:
            yield results.folder / "studies" / f"{name}.json"
    for _, row, run in results.all_runs():
        if run not in row.candidates:
            yield from (path for name in (record.RECORD, record.WEIGHTS) if (path := run.folder / name).is_file())


def collect(folder: Path) -> Path:
    """Returns the published folder. It refuses to lose a run that is there already."""
    results, target = Results(folder), folder.parent / PUBLISHED / folder.name
    if faults := results.faults():
        raise InputError(f"{folder} has failed jobs, such as {': '.join(faults[0])}. Run its target again.")
    names = [path.relative_to(folder) for path in kept_files(results)]
    published = {path.relative_to(target) for path in target.glob(f"runs/**/{record.RECORD}")}
    if lost := sorted(published - set(names)):
        raise InputError(
            f"{len(lost)} published runs are missing from {folder}, such as {lost[0].parent}. "
            f"Copy them there and run the target, or delete {target} to replace it."
        )
    Ledger(target).refuse_foreign([*map(str, names), *results.manifest["files"]])
    for name in names:
        if name.name == record.WEIGHTS:
            storage.write_arrays(target / name, storage.read_arrays(folder / name), compact=True)
        else:
            storage.write_json(target / name, storage.read_json(folder / name), compact=True)
    return target


if __name__ == "__main__":
    with without_traceback():
        for argument in sys.argv[1:]:
            print(f"Published: {collect(Path(argument))}")
