"""The shared ReLU field as a Neural ODE under the adaptive Tsitouras 5(4) pair."""

from dsrbench.plugins.neural_ode_method import NeuralOdeMethod


class NeuralOdeTsit5(NeuralOdeMethod):
    label = "Neural ODE (Tsit5)"
    solver = "tsit5"
