"""Whichever method does best on held-out data."""

import dsrbench


class Auto(dsrbench.builtin("cplrnn_series")):  # type: ignore[misc]
    """The engine fits the chosen method in its place. A setting that is given goes to each contender that has it."""

    label = "Auto"
    # The simpler ones and those that can be analysed come first, since a later one must clearly beat them.
    contenders = ["linear", "kalman_plrnn", "plrnn", "cplrnn_series", "narx"]

    @classmethod
    def contenders_on(cls, data: dsrbench.Dataset) -> list[str]:
        """A map sees irregular data only interpolated, and on regular data a flow is slower and no better.

        Under inputs the forced model comes before the filter: it is trained to simulate, and has `bifurcations`.
        """
        forced = "plrnn" if data.is_regular else "cplrnn_series"
        return ["linear", *([forced, "kalman_plrnn"] if data.units.inputs else ["kalman_plrnn", forced]), "narx"]
