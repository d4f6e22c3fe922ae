"""The RMSE on the part of the arrow test of Silverbox that stays within the amplitudes of training."""

from dsrbench import Evaluation, Series, builtin


class ArrowInsideError(builtin("rmse")):  # type: ignore[misc]
    label = "RMSE, arrow without extrapolation"

    def test(self, evaluation: Evaluation) -> Series | None:
        return evaluation.extra.get("arrow_inside")
