"""The RMSE on the second test of the coupled electric drives."""

from dsrbench import Evaluation, Series, builtin


class SecondError(builtin("rmse")):  # type: ignore[misc]
    label = "RMSE, second test"

    def test(self, evaluation: Evaluation) -> Series | None:
        return evaluation.extra.get("second")
