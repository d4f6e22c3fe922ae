"""The membrane potential recording."""

from collections.abc import Iterator

from dsrbench.bench.evidence.results import Results
from dsrbench.bench.rendering.comparison import Block
from dsrbench.bench.rendering.sections import Item, Section, compare, reconstruction_items
from dsrbench.bench.rendering.tables import Table, number


def attractors(results: Results) -> list[Item]:
    caption = (
        "The attractors of each cPLRNN of the membrane data. The paper finds a stable cycle and a stable fixed point "
        "in one model. All regions are searched for fixed points, and cycles are sought along the roll-out. "
        "The voltage V is in standard deviations, and periods are in steps."
    )
    header = ["Seed", "Fixed points", "V at the stable ones", "Periods of stable cycles", "Other cycles"]
    table = Table("membrane_bistability", caption, header)
    for model in results.findings("bistability") or []:
        stable = (", ".join(map(number, model[key])) or "none" for key in ("stable_points", "stable_cycles"))
        table.add(str(model["seed"]), str(model["n_points"]), *stable, str(model["n_other_cycles"]))
    return [table] * bool(table.lines)


def sections(results: Results) -> Iterator[Section]:
    experiments = results.in_groups("membrane", "membrane_clipped", "membrane_search")
    blocks = [Block.main(experiment) for experiment in experiments]
    for block in blocks:
        if block.experiment.name == "membrane_clipped" and (cplrnn := results.row("membrane", "cplrnn")):
            block.rows.append(cplrnn)
    caption = (
        "The membrane potential of a cortical neuron (Hertäg et al. 2012). The paper clips gradients for the cPLRNN "
        "alone, so its runs stand among the clipped ones too; our Latent ODE and Neural CDE always clip. Spikes soon "
        "drift out of phase, so the MAE favours a model without any. There is one recording, and so no floor."
    )
    items = compare(results, "membrane", caption, blocks, favourite="cplrnn")
    yield Section("Membrane potential", items + reconstruction_items(results, *experiments) + attractors(results))
