"""The Lorenz-63 data of Hess et al. (2023): observation noise of 5% for training, and none in the test."""

import numpy as np

from dsrbench import Dataset, Series, System, Units
from dsrbench.library.outside_data import as_own_data


class NoisyLorenz(System):
    label = "Lorenz-63 with noise"
    files = {
        "https://raw.githubusercontent.com/DurstewitzLab/GTF-shPLRNN/"
        "b6172ce816f1910e54c30776ff49e52b5489430a/ICML2023_datasets/Lorenz63/": {
            "lorenz63_on0.05_train.npy": "2246dfc44bf3a02090cdb5264dd836c18143e5bac4297807f4c62e153a39c1eb",
            "lorenz63_test.npy": "21be3a05a58724c4c1bbdf419ac644c45e6a9fbbf4093108a70fd80f93d7b7e3",
        },
    }
    metrics = ["d_stsp", "d_stsp_hess", "d_h_hess", "pe_20"]

    def load(self) -> Dataset:
        training, test = (Series.regular(np.load(self.file(name), allow_pickle=False)) for name in self.files)
        return as_own_data(Dataset([training], test, Units.unscaled(["x", "y", "z"]), training={"recipe": "chosen"}))
