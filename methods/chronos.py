"""A pretrained forecaster from the Hugging Face hub (Ansari et al. 2025). It sees the history, and no training data."""

import os
from functools import cached_property
from typing import Any

import numpy as np

from dsrbench import Method, Series
from dsrbench.errors import InputError, Unavailable


class Chronos(Method):
    """It gives quantiles for each time, so a draw follows one level of them throughout, and is no likely path.

    model: its name on the hub, or a folder. Chronos-2 takes all channels and the inputs, and Chronos-Bolt one channel.
    """

    label = "Chronos"
    requires = ["chronos"]
    irregular = "interpolate"
    context = 512
    wants_delays = False
    deterministic = True
    stochastic = True
    takes_inputs = True
    only_forecasts = True
    defaults = {"model": "amazon/chronos-2"}

    @cached_property
    def _pipeline(self) -> Any:
        from huggingface_hub import snapshot_download

        model, is_offline = self.settings["model"], bool(os.environ.get("DSRBENCH_OFFLINE"))
        try:
            folder = model if os.path.isdir(model) else snapshot_download(model, local_files_only=is_offline)
        except FileNotFoundError as error:
            raise (Unavailable if is_offline else InputError)(f"The model {model} is not here. {error}") from error
        from chronos import BaseChronosPipeline

        return BaseChronosPipeline.from_pretrained(folder, device_map="cpu")

    def fit(self, trials: list[Series]) -> None:
        """There is nothing to learn."""

    def state(self) -> dict[str, np.ndarray]:
        return {}

    def generate(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        return self._at_levels(np.full(len(times), 0.5), observed, times, inputs)

    def sample_futures(
        self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None, random: np.random.Generator
    ) -> np.ndarray:
        levels = (random.permutation(len(times)) + random.random(len(times))) / len(times)
        return self._at_levels(levels, observed, times, inputs)

    def _at_levels(
        self, levels: np.ndarray, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None
    ) -> np.ndarray:
        known, found, ahead = self._pipeline.quantiles, {}, []
        inputs = np.empty((*times.shape, 0)) if inputs is None else inputs
        for level, history, driving in zip(levels, observed, inputs, strict=True):
            if (key := history.tobytes() + driving.tobytes()) not in found:  # the draws of one history share it
                found[key] = self._quantiles(history, driving)
            ahead.append(found[key] @ [np.interp(level, known, unit) for unit in np.eye(len(known))])
        return np.concatenate([observed, ahead], axis=1)

    def _quantiles(self, history: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """(n, N, levels) for the `n` samples by which `inputs` (C + n, K) is longer than `history` (C, N)."""
        import torch
        from chronos import Chronos2Pipeline

        asked: Any = torch.tensor(history.T, dtype=torch.float32)
        if isinstance(self._pipeline, Chronos2Pipeline):
            past, future = ({f"u{k}": u for k, u in enumerate(part.T)} for part in np.split(inputs, [len(history)]))
            asked = [{"target": asked, "past_covariates": past, "future_covariates": future}]
        quantiles, _ = self._pipeline.predict_quantiles(asked, len(inputs) - len(history), self._pipeline.quantiles)
        return (quantiles[0] if isinstance(asked, list) else quantiles).double().numpy().transpose(1, 0, 2)
