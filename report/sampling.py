"""The share of samples kept, and the Izhikevich neuron."""

from collections.abc import Iterator

from dsrbench.bench.evidence.results import Experiment, Results
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.comparison import Block
from dsrbench.bench.rendering.sections import Item, Section, compare, reconstruction_items

SHOWN_SAMPLES, SPIKE_MILLIVOLTS = 500, -30.0


def missed_spikes(experiment: Experiment) -> list[Item]:
    runs = {row.label: run for row in experiment.main_rows() if (run := row.typical("d_stsp"))}
    if not runs or not (dataset := experiment.dataset):
        return []
    units, (trial,) = dataset.units, dataset.trials
    true, seen = (units.natural(series.values)[:, 0] for series in (dataset.reference, trial))
    times, figure = units.time_step * dataset.reference.times[:SHOWN_SAMPLES], plots.new_figure(0.6 + 1.7 * len(runs))
    for axes, (label, run) in zip(
        figure.subplots(len(runs), 1, sharex=True, squeeze=False)[:, 0], runs.items(), strict=True
    ):
        axes.plot(times, true[:SHOWN_SAMPLES], color=plots.FAINT, label="data")
        axes.plot(units.time_step * trial.times, seen, ".", color=plots.TRUTH, markersize=4, label="training samples")
        if (values := run.preview(dataset.reference)) is not None:
            voltage = units.natural(values)[:, 0]
            axes.plot(times, voltage[:SHOWN_SAMPLES], color=plots.MODEL, label="model")
            axes.set_title(f"{label}: v reaches {voltage.max():.0f} mV, where the data reach {true.max():.0f} mV")
        axes.set(xlim=(0, times[-1]), ylabel="v (mV)")
        plots.frame(axes, true, "y", 0.05)
    axes.set_xlabel("time (ms)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=3)
    caption = (
        "The spikes of the Izhikevich neuron, and the median run of each method by D_stsp. A spike is over within a "
        f"sample or two: {(seen > SPIKE_MILLIVOLTS).sum()} of the {len(seen)} training samples lie above "
        f"{SPIKE_MILLIVOLTS:.0f} mV."
    )
    return [plots.Picture("izhikevich_spikes", caption, figure)]


def sections(results: Results) -> Iterator[Section]:
    sparse = results.in_groups("lif_20", "izhikevich")
    methods = {row.method for experiment in sparse for row in experiment.rows}
    blocks = [
        Block(experiment, rows, experiment.title)
        for experiment in results.in_groups("lif_10_authors", "lif_10") + sparse
        if (rows := [row for row in experiment.main_rows() if row.method in methods])
    ]
    caption = (
        "Irregular sampling. The Izhikevich data are our own choice, since the paper gives no step, length or share."
    )
    items = compare(results, "sampling", caption, blocks) + reconstruction_items(results, *sparse)
    yield Section(
        "Sampling share and Izhikevich", items + [i for e in results.in_groups("izhikevich") for i in missed_spikes(e)]
    )
