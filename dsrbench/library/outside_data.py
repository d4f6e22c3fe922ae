"""Other people's benchmarks, which reach a method just as a user's arrays do."""

from dataclasses import replace

from dsrbench.data.dataset import Dataset, Series
from dsrbench.library.data import prepare, read
from dsrbench.scoring.estimates import with_delays


def as_own_data(raw: Dataset) -> Dataset:
    """Scale and embed the regular series of `raw`, which are in natural units, as `fit` would its trials.

    The `extra` series get no delay coordinates. The fact `natural_scale` is that of the units, for metrics.
    """
    inputs = [trial.inputs for trial in raw.trials] if raw.units.inputs else None
    own = prepare(read([trial.values for trial in raw.trials], inputs=inputs), 0.0, {})
    measured, of_inputs = own.units.first(own.n_observed), own.units.inputs

    def scaled(series: Series) -> Series:
        driving = of_inputs.scaled(series.inputs) if of_inputs and series.inputs is not None else None
        return Series.regular(measured.scaled(series.values), driving)

    def embedded(series: Series) -> Series:
        series = scaled(series)
        return Series.regular(with_delays(series.values, own.delays), series.inputs)

    columns = [name + f"(t+{delay})" * bool(delay) for delay in own.delays for name in raw.units.columns]
    named_inputs = of_inputs and raw.units.inputs and replace(of_inputs, columns=raw.units.inputs.columns)
    facts = {name: own.facts[name] for name in ("n_observed", "embedding_lag") if name in own.facts}
    return replace(
        raw,
        trials=own.trials,
        reference=embedded(raw.reference),
        floor=raw.floor and embedded(raw.floor),
        extra={name: scaled(series) for name, series in raw.extra.items()},
        units=replace(own.units, columns=columns, time_step=raw.units.time_step, inputs=named_inputs),
        facts=raw.facts | facts | {"natural_scale": own.units.scale},
    )
