"""Write a scale's report: `python -m dsrbench.bench.rendering.render RESULTS` does it for each scale in RESULTS."""

import base64
import sys
import warnings
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from dsrbench.bench.evidence.ledger import Ledger
from dsrbench.bench.evidence.results import MANIFEST, Results, Row, Run
from dsrbench.bench.planning.report_files import CONTENTS
from dsrbench.bench.rendering.plots import SUBSCRIPTED, Picture, figure_of_text
from dsrbench.bench.rendering.sections import Item
from dsrbench.bench.rendering.tables import Cell, Table, to_csv
from dsrbench.errors import without_traceback
from dsrbench.library import record
from dsrbench.locations import BUNDLED
from dsrbench.plugins.loader import import_file
from dsrbench.storage import is_ours

REPORT = BUNDLED / "report"
NOTHING = "These runs give nothing to show here. report.html says what is missing."


def _stage(row: Row, run: Run) -> str:
    return "ablation" if row.change else "search" if run in row.candidates else "result"


def runs_csv(results: Results) -> str:
    lines = [
        record.as_line(run.record, row.directions, _stage(row, run), results.scale) | row.variant | row.change
        for _, row, run in results.all_runs()
    ]
    return to_csv(lines, (*record.COLUMNS, *results.manifest["metrics"]))


def _placeholder(file: Path) -> Item:
    """For a file that the workflow expects, when its runs have all failed or are too few."""
    if file.parent.name == "tables":
        return Table(file.stem, NOTHING, ["Note"], [[Cell(NOTHING)]])
    return Picture(file.stem, NOTHING, figure_of_text(NOTHING))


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
        files |= {f"figures/{item.name}.{suffix}": content for suffix, content in item.encoded().items()}
        image = base64.b64encode(files[f"figures/{item.name}.png"]).decode()
        width = round(105 * item.figure.get_figwidth())
        return {"name": item.name, "caption": item.caption, "image": image, "width": width}
    return {"text": item}


def _page(results: Results, files: dict[str, bytes]) -> str:
    modules = [import_file(REPORT / f"{name}.py") for name in CONTENTS]
    opening = next(
        filter(None, (module.opening(results) for module in reversed(modules) if hasattr(module, "opening")))
    )
    summary = _export(Picture("summary", opening.caption, opening.figure), results, files)
    found = (section for module in modules for section in module.sections(results) if section.items)
    sections = [(section.title, [_export(item, results, files) for item in section.items]) for section in found]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(REPORT / "templates"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["subscripts"] = _with_subscripts
    page = environment.get_template("page.html")
    return page.render(results=results, opening=opening, summary=summary, sections=sections)


def render_report(folder: Path, key: str = "") -> None:
    """`key` is that of the workflow's job, if it is one."""
    results, ledger = Results(folder), Ledger(folder)
    ledger.refuse_foreign(results.manifest["files"])
    warnings.filterwarnings("ignore", "Glyph .* missing from font")
    files = {"runs.csv": runs_csv(results).encode()}
    files["report.html"] = _page(results, files).encode()
    for name in results.manifest["files"]:
        if name not in files and not results.tuned:  # whose plan names the tables of an earlier version
            _export(_placeholder(Path(name)), results, files)
    ledger.export(files, key)


@without_traceback()
def main(results: str) -> None:
    folders = sorted(path.parent for path in Path(results).glob(f"*/{MANIFEST}") if is_ours(path))
    if not folders:
        sys.exit(f"error: There are no stored runs in {results}. Run a target first, such as `quick`.")
    for folder in folders:
        render_report(folder)
        print(f"Report: {folder / 'report.html'}", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1])
