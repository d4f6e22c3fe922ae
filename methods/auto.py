"""Whichever method does best on held-out data."""

import dsrbench

MOST_SIMULATED = 6  # channels; `nlss` has no more states than that
SCARCE_VALUES = 1000


class Auto(dsrbench.builtin("cplrnn_series")):  # type: ignore[misc]
    """The engine fits the chosen method in its place. A setting that is given goes to each contender that has it."""

    label = "Auto"
    # The simpler ones and those that can be analysed come first, since a later one must clearly beat them.
    contenders = ["linear", "kalman_plrnn", "plrnn", "cplrnn_series", "nlss", "narx"]

    @classmethod
    def contenders_on(cls, data: dsrbench.Dataset) -> list[str]:
        """A map sees irregular data only interpolated, and on regular data a flow is slower and no better.

        Under inputs the forced model comes before the filter: it is trained to simulate, and has `bifurcations`.
        On scarce data `narx` comes early: one held-out fifth says little there, and it has checked itself on several.
        """
        forced = "plrnn" if data.is_regular else "cplrnn_series"
        if not data.units.inputs:
            is_scarce = data.n_observed * sum(map(len, data.trials)) <= SCARCE_VALUES
            return ["linear", *(["narx", "kalman_plrnn", forced] if is_scarce else ["kalman_plrnn", forced, "narx"])]
        return ["linear", forced, "kalman_plrnn", *["nlss"] * (data.n_observed <= MOST_SIMULATED), "narx"]
