"""Two motors and a belt, whose speed is measured without its sign (Wigren and Schoukens 2017)."""

from dataclasses import replace

import numpy as np

from dsrbench import Dataset, Series, System, Units
from dsrbench.library.outside_data import as_own_data

STEP = 0.02  # seconds
N_TRAINING, N_SHOWN = 400, 10


class CoupledDrives(System):
    label = "Coupled electric drives"
    files = {
        "https://raw.githubusercontent.com/helonayala/narmax/f663adb30ba736f1a11e915f4141fb99af2f8210/data/": {
            "DATAUNIF.csv": "9114f637f22ca826f03f066270cf68bd8cad686739a7fa4b471c14ccdbf66889",
        },
    }
    metrics = ["rmse", "rmse_second"]

    def load(self) -> Dataset:
        table = np.loadtxt(self.file("DATAUNIF.csv"), delimiter=",", skiprows=1, usecols=range(4))
        u11, u12, z11, z12 = np.hsplit(table, 4)
        first, second = Series.regular(z11, u11), Series.regular(z12, u12)
        raw = Dataset(
            trials=[first[:N_TRAINING], second[:N_TRAINING]],
            reference=first[N_TRAINING:],
            units=replace(Units.unscaled(["speed"], STEP), inputs=Units.unscaled(["voltage"])),
            training={"recipe": "chosen"},
            facts={"n_shown": N_SHOWN},
            extra={"second": second[N_TRAINING:]},
        )
        return as_own_data(raw)
