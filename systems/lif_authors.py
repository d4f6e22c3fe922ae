"""The LIF neuron at the 10% of its samples that the paper's authors drew."""

from dataclasses import replace

import numpy as np

from dsrbench import Dataset, builtin


class AuthorsSubset(builtin("lif")):  # type: ignore[misc]
    label = "LIF, the authors' subset"
    files = {
        "lif_irregular_times.npy": {
            "url": "https://raw.githubusercontent.com/DurstewitzLab/continuous-time-PLRNN/"
            "f7b121a55077029ee369ca9ceeb3eb670d4b35d1/example_data/t_lif_irregular",
            "sha256": "2fdc0e2313d06942d33718faef9b52b9b86797fad5622bc98c710931c662e5c7",
        }
    }
    defaults = {"share": 0.1}  # here it only sets the window and the forcing interval

    def load(self) -> Dataset:
        dataset = super().load()
        counted_from_one = np.load(self.file("lif_irregular_times.npy"), allow_pickle=False)
        return replace(dataset, trials=[dataset.reference[counted_from_one.astype(int).ravel() - 1]])
