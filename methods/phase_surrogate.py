"""A reference with the data's spectra and cross-spectra, and random phases (Prichard and Theiler 1994)."""

import numpy as np

from dsrbench import Method, Series


def with_random_phases(values: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """All columns of `values` (T, N) are turned by the same angles, which keeps their cross-spectra."""
    spectrum = np.fft.rfft(values, axis=0)
    turned = spectrum[1 : (len(values) + 1) // 2]  # the mean and the Nyquist term must stay real
    turned *= np.exp(2j * np.pi * random.random((len(turned), 1)))
    return np.fft.irfft(spectrum, len(values), axis=0)


class PhaseSurrogate(Method):
    label = "Phase surrogate"
    irregular = "interpolate"
    takes_inputs = True  # as a reference, it shows what can be had without them

    def fit(self, trials: list[Series]) -> None:
        self.samples = np.concatenate([trial.values for trial in trials])
        self.ends = np.cumsum([len(trial) for trial in trials])

    def generate(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        """Surrogates of trials, one after another, are cut into the rows that are asked for."""
        random, trials = np.random.default_rng(self.seed), np.split(self.samples, self.ends[:-1])
        n_rounds = -(-times.size // len(self.samples))
        order = np.concatenate([random.permutation(len(trials)) for _ in range(n_rounds)])
        stream = np.concatenate([with_random_phases(trials[k], random) for k in order])
        values = stream[: times.size].reshape(*times.shape, -1)
        values[:, :1] = observed
        return values

    def state(self) -> dict[str, np.ndarray]:
        return {"samples": self.samples, "ends": self.ends}
