"""Write a scale's report: `python -m dsrbench.reporting.render RESULTS` does it for each scale in RESULTS."""

import base64
import sys
import warnings
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from dsrbench import storage
from dsrbench.errors import InputError
from dsrbench.locations import BUNDLED
from dsrbench.plugins.loader import import_file
from dsrbench.reporting.comparison import Item, Section
from dsrbench.reporting.plots import SUBSCRIPTED, Picture
from dsrbench.reporting.results import MANIFEST, Results
from dsrbench.reporting.tables import Table, to_csv
from dsrbench.workflow.config import read_yaml

REPORT = BUNDLED / "report"
RUN_COLUMNS = ("experiment", "system", "method", "n_relu", "seed", "status", "epochs")


def runs_csv(results: Results) -> str:
    records = []
    for experiment, row, run in results.all_runs():
        found = run.record
        records.append({
            **{name: found.get(name) for name in RUN_COLUMNS},
            "n_relu": found["settings"].get("n_relu"),
            **{name: found["metrics"].get(name) for name in (*experiment.metrics, *found["metrics"])},
            "seconds_per_epoch": found.get("seconds_per_epoch"),
            "training_seconds": found.get("training_seconds"),
            "cpu": found.get("cpu"),
            "stage": "search" if run in row.candidates else "result",
            "scale": results.scale,
        })  # fmt: skip
    return to_csv(records, (*RUN_COLUMNS, *results.manifest["metrics"]))


def _with_subscripts(text: str) -> Markup:
    html = str(escape(text)).replace(" ↑", "&nbsp;↑").replace(" ↓", "&nbsp;↓")
    return Markup(SUBSCRIPTED.sub(r"<i>D</i><sub>\1</sub>", html))


def _export(item: Item, results: Results, files: dict[str, bytes]) -> dict[str, Any]:
    """Add the item's own files to `files`, and return what the template needs."""
    if isinstance(item, Table):
        forms = {"md": item.markdown(results.note), "tex": item.latex(results.note), "csv": item.csv(results.scale)}
        files |= {f"tables/{item.name}.{suffix}": text.encode() for suffix, text in forms.items()}
        return {"table": item}
    if isinstance(item, Picture):
        files |= {f"figures/{item.name}.{suffix}": item.encoded(suffix) for suffix in ("png", "pdf")}
        image = base64.b64encode(files[f"figures/{item.name}.png"]).decode()
        return {"picture": item, "image": image, "width": round(105 * item.figure.get_figwidth())}
    return {"text": item}


def render_report(folder: Path, out: Path | None = None) -> None:
    results, out = Results(folder), out or folder
    files = {"runs.csv": runs_csv(results).encode()}
    sections = []
    warnings.filterwarnings("ignore", "Glyph .* missing from font")
    for name in read_yaml(REPORT / "contents.yaml")["sections"]:
        section: Section
        for section in import_file(REPORT / f"{name}.py").sections(results):
            if section.items:
                sections.append((section.title, [_export(item, results, files) for item in section.items]))
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(REPORT / "templates"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["subscripts"] = _with_subscripts
    files["report.html"] = environment.get_template("page.html").render(results=results, sections=sections).encode()
    for name, content in files.items():
        storage.write_bytes(out / name, content)
    # A table of an earlier plan would pass for current. Files that we did not write stay.
    listing = out / ".rendered.json"
    for name in set(storage.read_json(listing)["files"] if listing.is_file() else ()) - files.keys():
        (out / name).unlink(missing_ok=True)
    storage.write_json(listing, {"files": sorted(files)})


def main(results: str) -> None:
    folders = sorted(manifest.parent for manifest in Path(results).glob(f"*/{MANIFEST}"))
    if not folders:
        sys.exit(f"error: There are no stored runs in {results}. Run a target first, such as `quick`.")
    try:
        for folder in folders:
            render_report(folder)
            print(f"Report: {folder / 'report.html'}", file=sys.stderr)
    except InputError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main(sys.argv[1])
