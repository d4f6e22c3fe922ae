"""Lorenz-63 in the Common Task Framework for scientific machine learning (ctf4science), one task at a time."""

from typing import NamedTuple

from scipy.io import loadmat

from dsrbench import Dataset, Series, System, Units
from dsrbench.library.outside_data import as_own_data

STEP = 0.05


class Task(NamedTuple):
    """The numbers of the framework's files."""

    training: tuple[int, ...]
    history: int  # the training file that the forecast continues
    forecast: int
    clean: int | None = None  # the test file that has the training series without its noise


TASKS = {
    "clean": Task((1,), 1, 1),
    "noisy": Task((2,), 2, 3, clean=2),
    "noisier": Task((3,), 3, 5, clean=4),
    "short": Task((4,), 4, 6),
    "short_noisy": Task((5,), 5, 7),
    "interpolated": Task((6, 7, 8), 9, 8),
    "extrapolated": Task((6, 7, 8), 10, 9),
}


class CtfLorenz(System):
    label = "CTF Lorenz"
    defaults = {"task": "clean"}
    choices = {"task": ["clean", "noisy", "noisier", "short", "short_noisy", "interpolated", "extrapolated"]}
    files = {
        "https://raw.githubusercontent.com/CTF-for-Science/ctf4science/"
        "386607d431766f90daac9c275e520388d80d2bc9/data/ODE_Lorenz/train/": {
            "X1train.mat": "260882b69ee3688bb758a10a9aa1d4558e6f000e2f1b6a903efa7850bf10c9d8",
            "X2train.mat": "db06153a25b998f67eb3298f999cedaed59729add57101762c44fc8cc6aa1867",
            "X3train.mat": "7652cf5b76ccaaf87b72363639ad2172f31393ee8219a3dbaee4ada514166882",
            "X4train.mat": "75bc5e1a72abab46756e06b405fa44cbf90364336d48d4115c48fe7578506099",
            "X5train.mat": "a3ef6a7a7503dd25f9cd97e61dacd5f196a06f18657d9855b63175636ca586fb",
            "X6train.mat": "aaf1dcfe4eecf29c36b6e4449f802baac023bfb8f94b7b4abcd65310ebbc4287",
            "X7train.mat": "12cec2acfc6dd931b8aab8143a7d41f9a567f9a9798023581459b25efef2ed39",
            "X8train.mat": "48db6cea598cf64920def8047c769a098dd479aad7f8ccfdd81b8b919015b7fa",
            "X9train.mat": "73cd4b2485f7683bf42c0fbd92b6beb8eb43227dae7b1c1b4d4dbb5d4e516d30",
            "X10train.mat": "982a1326da73e1cf446849093a6058e0d10e3f5b834269c5cb0b3c908ec27299",
        },
        "https://raw.githubusercontent.com/CTF-for-Science/ctf4science/"
        "386607d431766f90daac9c275e520388d80d2bc9/data/ODE_Lorenz/test/": {
            "X1test.mat": "bb5bc239cc46d248ddb9df97728ea34af89068ac4d39b83dc60ad8b8722657a9",
            "X2test.mat": "3d60970177ebbf943575bc640bbafc776a6224f66aa3f5682b5cc2e87ba04691",
            "X3test.mat": "c02f4c008dd1e996e08fe9413cf12c54109c408b9617ebddb39e9bcd3bbb86df",
            "X4test.mat": "837ddffc5f8b2272b8562db21c641acd259312369e4a5842830e225ad81f9ab3",
            "X5test.mat": "9144bbbf5501d692bf392c524511d4a75625a39b6f9c0e8463ef080755e9bb04",
            "X6test.mat": "80595b6d631b3f8e11a3b4ab7a0e90e6908d9f00d8bed80844a526d42e1b06a8",
            "X7test.mat": "80595b6d631b3f8e11a3b4ab7a0e90e6908d9f00d8bed80844a526d42e1b06a8",
            "X8test.mat": "5b9e9cf7f0f6da5d5be03fc29c8356262926f78475a05f2da4a401530f2156c7",
            "X9test.mat": "a7fc6c40c298974fbeeded0a31a73b993e745e7c5ec97ca321b7fbe1d54b1f72",
        },
    }
    metrics = ["ctf_short", "ctf_long", "ctf_reconstruction"]

    def read(self, number: int, part: str) -> Series:
        (values,) = (array for name, array in loadmat(self.file(f"X{number}{part}.mat")).items() if name[0] != "_")
        return Series.regular(values)

    def load(self) -> Dataset:
        task = TASKS[self.settings["task"]]
        trials = [self.read(number, "train") for number in task.training]
        extra = {"history": self.read(task.history, "train")}
        extra |= {"clean": self.read(task.clean, "test")} if task.clean else {}
        forecast, units = self.read(task.forecast, "test"), Units.unscaled(["x", "y", "z"], STEP)
        return as_own_data(Dataset(trials, forecast, units, training={"recipe": "chosen"}, extra=extra))
