"""A human electroencephalogram of 64 channels. Hess et al. (2023) score on the series that they train on."""

import numpy as np

from dsrbench import Dataset, Series, System, Units
from dsrbench.library.outside_data import as_own_data


class Eeg(System):
    label = "EEG"
    files = {
        "EEG_train.npy": {
            "url": "https://raw.githubusercontent.com/DurstewitzLab/GTF-shPLRNN/"
            "b6172ce816f1910e54c30776ff49e52b5489430a/ICML2023_datasets/EEG/EEG_train.npy",
            "sha256": "7cc56e3b648ce492e1ac3d4284c46ccd1092e4abbc4c45f020b8c4a0b2a994bf",
        },
    }
    metrics = ["d_stsp", "d_stsp_hess", "d_h_hess", "pe_20"]

    def load(self) -> Dataset:
        series = Series.regular(np.load(self.file("EEG_train.npy"), allow_pickle=False))
        units = Units.unscaled([f"x{k + 1}" for k in range(series.values.shape[1])])
        return as_own_data(Dataset([series], series, units, training={"recipe": "chosen"}))
