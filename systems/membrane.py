"""The membrane potential of a cortical neuron (Hertäg et al. 2012), delay-embedded in six dimensions."""

import numpy as np

from dsrbench import Dataset, Series, System, Units

LAG = 13


class Membrane(System):
    label = "Membrane potential"
    # No licence is stated for the recording, so it is downloaded and never redistributed.
    files = {
        "spikes.npy": {
            "url": "https://raw.githubusercontent.com/DurstewitzLab/continuous-time-PLRNN/"
            "f7b121a55077029ee369ca9ceeb3eb670d4b35d1/example_data/spikes.npy",
            "sha256": "faac27ce93bf6cdf21d4512cb6c1ab05e3104efaab54e495f21407488ecd93b9",
        }
    }
    metrics = ["d_stsp", "d_stsp_paper", "d_h", "mae", "mae_20"]

    def load(self) -> Dataset:
        series = Series.regular(np.load(self.file("spikes.npy"), allow_pickle=False))
        columns = ["V", *(f"V(t+{LAG * j})" for j in range(1, series.values.shape[1]))]
        return Dataset(
            trials=[series],
            reference=series,
            units=Units.unscaled(columns),
            training={"latent_dim": 25, "n_relu": 6, "lr": 4e-3, "forcing_interval": 25, "sequence_length": 200},
            facts={"embedding_lag": LAG},
        )
