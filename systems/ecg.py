"""A human electrocardiogram, embedded in five dimensions, as Hess et al. (2023) split it."""

import numpy as np

from dsrbench import Dataset, Series, System, Units
from dsrbench.library.outside_data import as_own_data


class Ecg(System):
    label = "ECG"
    files = {
        "https://raw.githubusercontent.com/DurstewitzLab/GTF-shPLRNN/"
        "b6172ce816f1910e54c30776ff49e52b5489430a/ICML2023_datasets/ECG/": {
            "ECG_pecuzal_5d_train.npy": "b79deb8b054486360233bb4cefdb154dc5f6b0a55b1a713cd76378606d936185",
            "ECG_pecuzal_5d_test.npy": "7c17fe9b9e90d0610f817a53e73ec8389b30763ce36985cfcadc1459dd89c654",
        },
    }
    metrics = ["d_stsp", "d_stsp_hess", "d_h_hess", "pe_20"]

    def load(self) -> Dataset:
        training, test = (Series.regular(np.load(self.file(name), allow_pickle=False)) for name in self.files)
        units = Units.unscaled([f"x{k + 1}" for k in range(test.values.shape[1])])
        return as_own_data(Dataset([training], test, units, floor=training, training={"recipe": "chosen"}))
