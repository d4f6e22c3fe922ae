"""One coordinate of one of the 131 chaotic systems in the forecasting benchmark of Gilpin (2021)."""

import json
import re
import zipfile
from dataclasses import replace

import numpy as np

from dsrbench import Dataset, Series, System, Units
from dsrbench.errors import unknown
from dsrbench.library.outside_data import as_own_data

WHEEL = "dysts-0.1-py3-none-any.whl"  # later releases lack the series
MEMBER = "dysts/data/test_univariate__pts_per_period_{}__periods_12.json"


class Gilpin(System):
    label = "Gilpin's systems"
    defaults = {"name": "Lorenz", "samples_per_period": 100}
    choices = {"samples_per_period": [15, 100]}
    files = {
        "https://files.pythonhosted.org/packages/71/4b/4c105db8b83fe87b6a4d836860550a2799b2bd239fe57654c4684c799882/": {
            "dysts-0.1-py3-none-any.whl": "340cee309911d5d9851a34d29405bd5af5d3c0b9dfa62680a8bcd84b34a7b9e1",
        },
    }
    metrics = ["smape"]

    def read(self) -> np.ndarray:
        """(T, 1). Only this system's entry is parsed, since all of them would take longer than many fits."""
        with zipfile.ZipFile(self.file(WHEEL)) as wheel:
            text = wheel.read(MEMBER.format(self.settings["samples_per_period"])).decode()
        name = self.settings["name"]
        if not (entry := re.search(rf'"{re.escape(name)}": (?={{)', text)):
            raise unknown("system of Gilpin's", name, json.loads(text))
        return np.array(json.JSONDecoder().raw_decode(text, entry.end())[0]["values"])[:, None]

    def load(self) -> Dataset:
        series = Series.regular(self.read())
        history, future = series[: 5 * len(series) // 6], series[5 * len(series) // 6 :]
        extra = {"history": history, "future": future}
        dataset = as_own_data(
            Dataset([history], history, Units.unscaled(["x"]), training={"recipe": "chosen"}, extra=extra)
        )
        # The score needs no roll-out, and the future may be too short for delay coordinates.
        return replace(dataset, reference=dataset.reference[-len(future) :])
