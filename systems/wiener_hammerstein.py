"""An electronic circuit with a diode between two linear filters (Schoukens, Suykens and Ljung 2009)."""

from dataclasses import replace

import numpy as np

from dsrbench import Dataset, Series, System, Units
from dsrbench.library.outside_data import as_own_data

RATE = 51_200  # Hz
TRAINING, TEST = slice(5200, 105_200), slice(105_200, 184_000)


class WienerHammerstein(System):
    label = "Wiener-Hammerstein"
    requires = ["h5py"]
    # In the order of time.
    files = {
        "https://raw.githubusercontent.com/daniel-om-weber/tsfast/"
        "76f0f8287ce66cbe4107b27b98bd9bb68aedae90/test_data/WienerHammerstein/train/": {
            "WienerHammerstein_train.hdf5": "91a70f74b3b72fd278edce4afcfd8dab41b3a79784069579faa1053737e16899",
        },
        "https://raw.githubusercontent.com/daniel-om-weber/tsfast/"
        "76f0f8287ce66cbe4107b27b98bd9bb68aedae90/test_data/WienerHammerstein/valid/": {
            "WienerHammerstein_valid.hdf5": "5ea3016f8ee2d382aae0f14cada0773811cafae1d0b785bd3f1d5cde539574d9",
        },
        "https://raw.githubusercontent.com/daniel-om-weber/tsfast/"
        "76f0f8287ce66cbe4107b27b98bd9bb68aedae90/test_data/WienerHammerstein/test/": {
            "WienerHammerstein_test.hdf5": "49a2453b5fca0c48203df883320400ce2574267c62bb234701e393a934706834",
        },
    }
    metrics = ["rmse"]

    def read(self, name: str) -> np.ndarray:
        """The output and the input (T, 2), in mV."""
        import h5py

        with h5py.File(self.file(name)) as file:
            return 1000 * np.column_stack([file["y"], file["u"]])

    def load(self) -> Dataset:
        table = np.concatenate([self.read(name) for name in self.files])
        training, test = (Series.regular(*np.hsplit(table[rows], 2)) for rows in (TRAINING, TEST))
        units = replace(Units.unscaled(["y (mV)"], 1 / RATE), inputs=Units.unscaled(["u (mV)"]))
        return as_own_data(Dataset([training], test, units, training={"recipe": "chosen"}))
