"""The score of the Common Task Framework for removing the noise from the training series."""

import numpy as np

from dsrbench import Evaluation, builtin
from dsrbench.scoring.estimates import reconstruct


class Reconstruction(builtin("ctf_short")):  # type: ignore[misc]
    label = "CTF, reconstruction"

    def pair(self, evaluation: Evaluation) -> tuple[np.ndarray, np.ndarray] | None:
        if "clean" not in evaluation.extra:
            return None
        return evaluation.extra["clean"].values, reconstruct(evaluation.model, evaluation.extra["history"])

    def agreement(self, true: np.ndarray, ours: np.ndarray) -> float:
        return float(1 - np.linalg.norm(true - ours, 2) / np.linalg.norm(true, 2))
