"""Three series of one channel that chance drives: a double well, a neuron and an ECG (Sip et al. 2026)."""

import numpy as np

from dsrbench import Dataset, Series, System, Units
from dsrbench.library.outside_data import as_own_data

PEAKS = {"neuron": (1.0, 0.5), "ecg": (2.0, 1.0)}  # their least height and prominence


class Sip(System):
    label = "Sip et al."
    defaults = {"series": "doublewell"}
    choices = {"series": ["doublewell", "neuron", "ecg"]}
    files = {
        "https://raw.githubusercontent.com/ins-amu/DoubleProjectionDSR/"
        "2877eba60609c1e14fe871916382f0c429feb935/data/doublewell/": {
            "doublewell.npz": "6ac79f155b7ee41e76ddd43d7e5185aaab084118ec0960d8c717b3a67a3aaff1",
        },
        "https://raw.githubusercontent.com/ins-amu/DoubleProjectionDSR/"
        "2877eba60609c1e14fe871916382f0c429feb935/data/neuron/": {
            "neuron.npz": "80283fecf8eecf0f1ba023e83af22bb92ff6872bc07879aea255d372d453d346",
        },
        "https://raw.githubusercontent.com/ins-amu/DoubleProjectionDSR/"
        "2877eba60609c1e14fe871916382f0c429feb935/data/ecg/": {
            "ecg.npz": "9faef0d3f4def12e2b531c6640769871e2258fd66ec8e8add99186c99c3f10e8",
        },
    }
    metrics = ["sip_histogram", "sip_spectrum", "sip_intervals"]

    def load(self) -> Dataset:
        name = self.settings["series"]
        with np.load(self.file(f"{name}.npz"), allow_pickle=False) as arrays:
            training, test = (Series.regular(arrays[part][0]) for part in ("x_train", "x_test"))
        dataset = as_own_data(Dataset([training], test, Units.unscaled(["x"]), training, training={"recipe": "chosen"}))
        if name in PEAKS:
            (height, prominence), offset, scale = PEAKS[name], dataset.units.offset[0], dataset.units.scale[0]
            dataset.facts["peaks"] = {"height": (height - offset) / scale, "prominence": prominence / scale}
        return dataset
