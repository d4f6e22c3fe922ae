"""The shared ReLU field as a Neural ODE under forward Euler, with a fixed step of 1."""

from dsrbench.models.neural_ode import NeuralOdeMethod


class NeuralOdeEuler(NeuralOdeMethod):
    label = "Neural ODE (Euler)"
    solver = "euler"
    defaults = {"step": 1.0}
    minimum = {"step": 1e-6}
