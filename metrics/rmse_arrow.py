"""The RMSE on the arrow test of Silverbox, whose amplitude grows beyond that of training."""

from dsrbench import Evaluation, Series, builtin


class ArrowError(builtin("rmse")):  # type: ignore[misc]
    label = "RMSE, arrow"

    def test(self, evaluation: Evaluation) -> Series | None:
        return evaluation.extra.get("arrow")
