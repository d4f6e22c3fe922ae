"""The shared ReLU field as a Neural ODE under classic RK4, adaptive by defect control."""

from dsrbench.models.neural_ode import NeuralOdeMethod


class NeuralOdeRk4(NeuralOdeMethod):
    label = "Neural ODE (RK4)"
    solver = "rk4"
