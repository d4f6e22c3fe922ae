"""The look of all figures, and the plots that several sections use."""

import io
import re
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from fontTools import subset
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, SubFigure
from PIL import Image

from dsrbench.bench.evidence.results import Experiment, Row, Run
from dsrbench.data.dataset import Dataset
from dsrbench.library.record import PREVIEW_SAMPLES

WIDTH, WIDEST = 10.0, 12.0  # inches
TRUTH, MODEL, ACCENT, GOOD, FAINT = "#222222", "#d1352b", "#1f6fb2", "#2a9d6f", "#b5b5b5"
PALETTE = ("#1f6fb2", "#e08a00", "#2a9d6f", "#d1352b", "#8a5cc2", "#7f5a3a", "#d667b0", "#5f6b76", "#17a2b8", "#8c9a1c")
MOST_TRACE_SAMPLES = 1000
SUBSCRIPTED = re.compile(r"\bD_(stsp|H)\b")

matplotlib.rcParams.update({
    "font.size": 9, "axes.titlesize": 9.5, "axes.titlelocation": "left", "legend.frameon": False,
    "axes.spines.top": False, "axes.spines.right": False, "lines.linewidth": 1.1, "pdf.fonttype": 42,
    "axes.prop_cycle": f"cycler(color={PALETTE})",
    "text.parse_math": False,  # names from users' files stay text
    "axes.titley": 1.0,  # finding a title's place would measure all tick labels at every drawing
})  # fmt: skip
# A PDF file holds text that is already set, and cutting these tables out of its font takes longer than drawing.
subset.Options._drop_tables_default += ["GSUB", "GPOS", "GDEF", "MATH", "kern"]


@dataclass
class Picture:
    name: str
    caption: str
    figure: Figure

    def encoded(self) -> dict[str, bytes]:
        """By suffix. It is laid out once and drawn once for each, which `savefig` alone would do twice."""
        png, pdf, canvas = io.BytesIO(), io.BytesIO(), FigureCanvasAgg(self.figure)
        _set_subscripts(self.figure)
        canvas.draw()
        pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        pixels.quantize(method=Image.Quantize.MAXCOVERAGE).save(png, "png")  # 256 colours take a third of the size
        self.figure.set_layout_engine(None)
        self.figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        return {"png": png.getvalue(), "pdf": pdf.getvalue()}


def _set_subscripts(figure: Figure) -> None:
    for axes in figure.axes:
        for text in (axes.xaxis.label, axes.yaxis.label, axes.title):
            if SUBSCRIPTED.search(plain := text.get_text()) and not {"$", "\\"} & set(plain):
                text.set(text=SUBSCRIPTED.sub(r"$D_\\mathrm{\1}$", plain), parse_math=True)


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), dpi=140, layout="constrained")


def figure_of_text(text: str) -> Figure:
    figure = new_figure(0.5, 5.5)
    figure.text(0.02, 0.4, text)
    return figure


def add_legend(figure: Figure | SubFigure, where: Any = "outside upper left", **style: Any) -> None:
    """In one line, with each label of the figure's axes once."""
    marks = {mark.get_label(): mark for axes in figure.get_axes() for mark in axes.get_legend_handles_labels()[0]}
    if marks:
        figure.legend(handles=list(marks.values()), loc=where, ncols=len(marks), **style)


def use_log_scale(axes: Axes, names: str) -> None:
    """On "x", "y" or "xy", once the data is drawn. Labels are plain numbers, unless it spans very many decades."""
    for which in names:
        getattr(axes, f"set_{which}scale")("log")
        axis, (low, high) = getattr(axes, f"{which}axis"), sorted(getattr(axes, f"get_{which}lim")())
        decades = np.log10(high / low)
        by_decade = ticker.LogLocator(subs=(1, 2, 5) if decades < 1.8 else (1,), numticks=6 if decades < 3.5 else 4)
        axis.set_major_locator(by_decade if decades > 0.7 else ticker.MaxNLocator(4))  # or it might get one tick alone
        axis.set_major_formatter(_power_of_ten if decades > 6 else lambda value, _: f"{value:g}")
        axis.set_minor_locator(ticker.NullLocator())


def _power_of_ten(value: float, _position: int) -> str:
    return "10" + str(round(np.log10(value))).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def portrait(values: np.ndarray, lag: int | None) -> np.ndarray:
    """Two coordinates (T, 2) of `values` (T, N): the first against its delay, or against the third or last."""
    if lag or values.shape[1] == 1:
        lag = lag or 1
        return np.column_stack([values[:-lag, 0], values[lag:, 0]])
    return values[:, [0, min(2, values.shape[1] - 1)]]


def frame(axes: Axes, true: np.ndarray, which: str, margin: float = 0.3) -> None:
    """Keep the view on the true data, wherever a model goes."""
    reach = margin * np.ptp(true) or 1.0
    getattr(axes, f"set_{which}lim")(true.min() - reach, true.max() + reach)


def draw_roll_out(trace: Axes, phase: Axes, dataset: Dataset, row: Row, run: Run | None) -> None:
    """A trace and a phase portrait of the run, over the true ones, in the source's units."""
    units, lag = dataset.units, dataset.facts.get("embedding_lag")
    generated = run.preview(dataset.reference) if run else None
    reference = dataset.reference[: PREVIEW_SAMPLES if generated is None else len(generated)]
    times = (reference.times - reference.times[0])[:MOST_TRACE_SAMPLES]
    true = units.natural(reference.values)
    curves = [(true, FAINT, "data")] + ([] if generated is None else [(units.natural(generated), MODEL, "model")])
    for values, colour, label in curves:
        trace.plot(times, values[: len(times), 0], color=colour, linewidth=0.9, label=label)
        phase.plot(*portrait(values, lag).T, color=colour, linewidth=0.35 if len(values) > 2000 else 0.8)
    frame(trace, true[:, 0], "y")
    for coordinate, which in zip(portrait(true, lag).T, "xy", strict=True):
        frame(phase, coordinate, which, 0.2)
    trace.set_title(row.label + (": no finite run" if not run else ": not readable" if generated is None else ""))
    trace.set_ylabel(units.columns[0][:24])
    trace.locator_params(axis="x", nbins=5)
    phase.set_axis_off()


def reconstructions(experiment: Experiment, shown: list[tuple[Row, Run | None]]) -> Figure | None:
    if (dataset := experiment.dataset) is None or not shown:
        return None
    n_lines = -(-len(shown) // 2)
    figure = new_figure(height := 0.55 + 1.35 * n_lines)
    figure.set_layout_engine(None)  # it is slow, and these panels are all alike
    margins = {"left": 0.075, "right": 0.995, "bottom": 0.45 / height, "top": 1 - 0.52 / height}
    grid = figure.add_gridspec(n_lines, 5, width_ratios=[2.7, 1.1, 0.6, 2.7, 1.1], wspace=0.03, hspace=0.55, **margins)
    for k, (row, run) in enumerate(shown):
        trace, phase = (figure.add_subplot(grid[k // 2, 3 * (k % 2) + side]) for side in (0, 1))
        draw_roll_out(trace, phase, dataset, row, run)
        trace.set_xlabel("time (steps)" if k >= len(shown) - 2 else "")
    add_legend(figure, "upper left")
    return figure
