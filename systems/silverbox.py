"""Silverbox (Wigren and Schoukens 2013): an electronic Duffing oscillator, driven by a voltage."""

from dataclasses import replace

import numpy as np

from dsrbench import Dataset, Series, System, Units
from dsrbench.library.outside_data import as_own_data

RATE = 610.35  # Hz
TRAINING, MULTISINE, ARROW = slice(40_650, 105_712), slice(105_712, 127_400), slice(100, 40_575)
INSIDE = 32_000  # for so many samples the arrow stays within the amplitudes of training


class Silverbox(System):
    label = "Silverbox"
    files = {
        "SNLS80mV.csv": {
            "url": "https://raw.githubusercontent.com/wmkouw/nsi-silverbox/"
            "728f07e4539d4f7da76a4778b52a756260b488ac/data/Silverbox/SNLS80mV.csv",
            "sha256": "ae62d5a91230c10f76e6dd02c8a4fac3c9d4d8a95fbf50e87cb0c4885003e0f1",
        },
    }
    metrics = ["rmse", "rmse_arrow", "rmse_arrow_inside"]

    def load(self) -> Dataset:
        u, y = np.hsplit(1000 * np.loadtxt(self.file("SNLS80mV.csv"), delimiter=",", skiprows=1, usecols=(0, 1)), 2)
        units = replace(Units.unscaled(["V2 (mV)"], 1 / RATE), inputs=Units.unscaled(["V1 (mV)"]))
        training, multisine, arrow = (Series.regular(y[rows], u[rows]) for rows in (TRAINING, MULTISINE, ARROW))
        extra = {"arrow": arrow, "arrow_inside": arrow[:INSIDE]}
        return as_own_data(Dataset([training], multisine, units, training={"recipe": "chosen"}, extra=extra))
