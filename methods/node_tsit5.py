"""The shared ReLU field as a Neural ODE under the adaptive Tsitouras 5(4) pair."""

from dsrbench.models.neural_ode import NeuralOdeMethod


class NeuralOdeTsit5(NeuralOdeMethod):
    label = "Neural ODE (Tsit5)"
    solver = "tsit5"
