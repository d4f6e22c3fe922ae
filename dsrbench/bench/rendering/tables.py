"""A table, and its Markdown, LaTeX and CSV."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from dsrbench.bench.rendering.escaping import for_latex, for_markdown, for_spreadsheet

MISSING = "–"
LINES_PER_PAGE = 45


@dataclass
class Cell:
    text: str
    style: str = ""  # "best", "second", "paper", or "heading" for a line that spans the table


@dataclass
class Table:
    """`records`: tidy numbers for the CSV file, which otherwise holds the cells. `folded`: closed on the page."""

    name: str
    caption: str
    header: list[str]
    lines: list[list[Cell]] = field(default_factory=list)
    records: list[dict[str, Any]] = field(default_factory=list)
    folded: bool = False
    prose: bool = False  # cells hold sentences, so they wrap
    names_scale: bool = True  # in the first column of the CSV file

    def add(self, *cells: Cell | str | int) -> None:
        self.lines.append([cell if isinstance(cell, Cell) else Cell(str(cell)) for cell in cells])

    def add_heading(self, text: str) -> None:
        self.add(Cell(text, "heading"))

    def markdown(self, note: str) -> str:
        forms = {"best": "**{}**", "second": "<ins>{}</ins>", "heading": "*{}*"}
        lines = [list(map(for_markdown, self.header)), ["---"] * len(self.header)]
        for line in self.lines:
            cells = [forms.get(cell.style, "{}").format(for_markdown(cell.text)) for cell in line]
            lines.append(cells + [""] * (len(self.header) - len(cells)))
        body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"{for_markdown(f'{self.caption} {note}'.strip())}\n\n{body}"

    def latex(self, note: str) -> str:
        width = len(self.header)
        forms = {
            "best": r"\textbf{{{}}}",
            "second": r"\underline{{{}}}",
            "heading": rf"\multicolumn{{{{{width}}}}}{{{{l}}}}{{{{\emph{{{{{{}}}}}}}}}}",
        }
        body = [
            " & ".join(forms.get(cell.style, "{}").format(for_latex(cell.text)) for cell in line) + r" \\"
            for line in self.lines
        ]
        caption = rf"\caption{{{for_latex(f'{self.caption} {note}'.strip())}}}\label{{tab:{self.name}}}"
        head = [r"\toprule", " & ".join(map(for_latex, self.header)) + r" \\", r"\midrule"]
        if self.prose or len(body) > LINES_PER_PAGE:
            start = [r"% Needs \usepackage{booktabs,longtable}", rf"{{\small\begin{{longtable}}{{{self._columns()}}}"]
            return "\n".join([*start, caption + r" \\", *head, *body, r"\bottomrule", r"\end{longtable}}", ""])
        return "\n".join([
            r"% Needs \usepackage{booktabs,adjustbox}",
            r"\begin{table}\centering",
            caption,
            rf"\begin{{adjustbox}}{{max width=\linewidth}}\begin{{tabular}}{{{self._columns()}}}",
            *head,
            *body,
            r"\bottomrule",
            r"\end{tabular}\end{adjustbox}\end{table}",
            "",
        ])  # fmt: skip

    def _columns(self) -> str:
        if not self.prose:
            return "l" + "r" * (len(self.header) - 1)
        lines = [line for line in self.lines if line[0].style != "heading"]
        widths = [max([10, *(len(line[k].text) for line in lines)]) ** 0.5 for k in range(len(self.header))]
        return "".join(rf"p{{{0.88 * width / sum(widths):.2f}\linewidth}}" for width in widths)

    def csv(self, scale: str) -> str:
        first = {"scale": scale} if self.names_scale else {}
        return to_csv([first | record for record in self.records or self._cells_as_records()])

    def _cells_as_records(self) -> list[dict[str, Any]]:
        records, group = [], {}
        for line in self.lines:
            if line[0].style == "heading":
                group = {"group": line[0].text}
            else:
                records.append(group | {name: cell.text for name, cell in zip(self.header, line, strict=True)})
        return records


def to_csv(records: list[dict[str, Any]], columns: tuple[str, ...] = ()) -> str:
    def safe(value: Any) -> Any:
        return for_spreadsheet(value) if isinstance(value, str) else value

    names = list(dict.fromkeys([*columns, *(name for record in records for name in record)]))
    stream = io.StringIO()
    lines: list[list[Any]] = [names, *([record.get(name) for name in names] for record in records)]
    csv.writer(stream, lineterminator="\n").writerows([safe(value) for value in line] for line in lines)
    return stream.getvalue()


def number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return MISSING
    return f"{value:#.{digits}g}".rstrip(".") if 1e-4 <= abs(value) < 10**digits else f"{value:.{digits}g}"


def with_spread(value: float, spread: float | None) -> str:
    return number(value) if spread is None else f"{number(value)} ± {number(spread, 2)}"


def listed(words: Iterable[str]) -> str:
    """As in a sentence: "a, b and c"."""
    *first, last = list(words) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def core_time(seconds: float) -> str:
    return f"{seconds / 3600:.1f} core-hours" if seconds > 3600 else f"{seconds / 60:.1f} core-minutes"
