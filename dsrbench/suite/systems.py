"""The systems of the suite. None of those in `extended` has served to develop a default, so keep it that way.

They are written with +, -, *, /, `abs` and comparisons alone; simulation.py says why.
"""

from collections.abc import Callable
from typing import Any

from dsrbench.suite.simulation import Equations, State

X = Any  # a float, or an array of them


def _where(condition: X, then: State, otherwise: State) -> State:
    return [condition * a + (1 - condition) * b for a, b in zip(then, otherwise, strict=True)]


def _clipped(x: X, limit: float) -> X:
    return (abs(x + limit) - abs(x - limit)) / 2


def _repressed(x: X) -> X:
    return 1 / (1 + x * x * x * x)


def _clock(c: X, s: X, rate: float) -> State:
    """The slopes of a cosine and a sine."""
    return c * (1 - c * c - s * s) - rate * s, s * (1 - c * c - s * s) + rate * c


def _map(step: Callable[..., State], start: tuple[float, ...], horizon: int = 16) -> Equations:
    return Equations(None, start, substeps=1, jump=step, horizon=horizon)


def _competition(a: X, b: X, c: X, d: X) -> State:
    return (
        a * (1 - a - 1.09 * b - 1.52 * c),
        0.72 * b * (1 - b - 0.44 * c - 1.36 * d),
        1.53 * c * (1 - 2.33 * a - c - 0.47 * d),
        1.27 * d * (1 - 1.21 * a - 0.51 * b - 0.35 * c - d),
    )


def _predation(x: X, y: X, z: X) -> State:
    a, b, c = 1 - x, 1 - y, 1 - z
    return x * (0.5 * a + 0.5 * b + 0.1 * c), y * (0.1 * c - 0.5 * a - 0.1 * b), z * (1.43 * a + 0.1 * b + 0.1 * c)


def _fluid(a: X, b: X, c: X, d: X, e: X) -> State:
    return 4 * b * c + 4 * d * e - 2 * a, 3 * a * c - 9 * b, 32 - 5 * c - 7 * a * b, -5 * d - a * e, -e - 3 * a * d


def _three_wells(x: X, y: X) -> State:
    square = x * x + y * y
    return x * x - y * y - square * x + 0.2 * x - 0.2 * y, 0.2 * x + 0.2 * y - 2 * x * y - square * y


def _excitable(v: X, w: X) -> State:
    return 8 * v * (1 - v) * (v - 0.1) - 2 * w - 0.04, 0.25 * (v - 0.5 * w)


def _reactor(b: X, a: X, u: X) -> State:
    return 5 * a / 6 - 5 * b / 3 - (1.1 + u) * b, (10 - a) * (1.1 + u) - a * (5 + a) / 6


def _chemostat(food: X, cells: X, u: X) -> State:
    dilution, growth = 0.4 + 0.35 * u, food / (0.5 + food)
    return dilution * (2 - food) - growth * cells, (growth - dilution) * cells


def _synapse(y: X, ready: X, used: X, u: X) -> State:
    rate = (1 + u) * (1 + u)
    release = rate * ready * used
    return 4 * release - 2 * y, (1 - ready) / 4 - release, (0.1 - used) / 3 + 0.1 * rate * (1 - used)


def _faucet(x: X, v: X, m: X) -> State:
    return _where(x > 1, (x - 0.7, v, 0.1 + m / (1 + 3 * abs(v))), (x, v, m))


def _relay(x: X, y: X, side: X) -> State:
    return 0.03 * (x - side) + y, 0.03 * y - x + side, 0 * side


def _flip(x: X, y: X, side: X) -> State:
    return x, y, side - 2 * side * (side * x < -0.3) * (abs(y) < 0.1)


def _converter(v: X, i: X, ramp: X) -> State:
    return 8.51 * i - 0.387 * v, 0.02 * (35 * (8.4 * (v - 11.3) < 3.8 + 4.4 * ramp) - v), 1 + 0 * ramp


def _bounce(restitution: float) -> Callable[..., State]:
    return lambda x, v, c, s: (*_where(x < 0, (-restitution * x, -restitution * v), (x, v)), c, s)


FLOWS = {
    "competition": Equations(_competition, (0.3, 0.45, 0.13, 0.35), 2.0),
    "predation": Equations(_predation, (1.1, 0.9, 1.2), 1.0),
    "autocatalysis": Equations(
        lambda x, y, z: (x * (30 - x / 2 - y - z), y * (x - 10), z * (16.5 - x - z / 2)), (10, 5, 15), 0.04, 3
    ),
    "reversals": Equations(
        lambda d, q, v: (v * q - 0.1 * d, 0.119 * q - v * d, 0.9 - v + q * d), (1, -1, 0.2), 0.5, horizon=64
    ),
    "memristor": Equations(
        lambda x, y, z: (y, y * (1 - z * z) / 2 - x / 3, y * z - y - 0.6 * z), (0.1, 0, 0.1), 0.5, noise=(0.05, 0.05, 0)
    ),
    "jerk": Equations(lambda x, v, a: (v, a, abs(x) - 1 - v - 0.6 * a), (0.1, 0.1, 0.1), 0.4),
    "fluid": Equations(_fluid, (1, 1, 3, 0.5, -1), 0.04, noise=(0.3, 0, 0.3, 0, 0)),
    "ring": Equations(
        lambda z, y, x: (y - z / 10, x - z, 16 * z * _repressed(z) - x), (0.5, 0.1, 0.1), 0.25, noise=(0, 0.3, 0)
    ),
    "dynamo": Equations(
        lambda x, y, z: (x * (y - 1) - 2 * z, 20 * (1 - x * x) - y, x - 1.2 * z), (1, 1, 0.1), 0.07, noise=(0.2, 0, 0)
    ),
    "torus": Equations(
        lambda x, v, z: (v, (z + x * x - x * x * x * x / 2) * v - 7 * x, 0.9 - x * x), (1, 1, 0.1), 0.12
    ),
}
NOISY = {
    "three_wells": Equations(_three_wells, (1, 0.1), 0.4, noise=(0.45, 0.45), horizon=16),
    "excitable": Equations(_excitable, (0.1, 0.1), 0.4, noise=(0.1, 0), horizon=16),
    "toggle": Equations(
        lambda x, y, u=0.0: (2 * _repressed(y) - x + u, 2 * _repressed(x) - y),
        (2, 0.1),
        0.6,
        noise=(0.5, 0.5),
        horizon=16,
    ),
    "glycolysis": Equations(
        lambda x, y: (y * (0.08 + x * x) - x, 0.6 - y * (0.08 + x * x)), (1, 1), 0.5, noise=(0.04, 0.04)
    ),
    "ice_ages": Equations(
        lambda x, y, z: (-x - y, 0.8 * (y + z * z) - z - z * z * y, -1.2 * (x + z)), (1, 1, 1), 0.5, noise=(0, 0.1, 0)
    ),
    "repressilator": Equations(
        lambda x, y, z: (10 * _repressed(z) - x, 10 * _repressed(x) - y, 10 * _repressed(y) - z),
        (1, 2, 3),
        0.25,
        noise=(0.25,) * 3,
    ),
}
PLANTS = {
    "friction": Equations(lambda x, v, u: (v, u - x - 0.2 * v - 0.3 * v / (abs(v) + 0.05)), (0, 0), 0.4, substeps=4),
    "hysteresis": Equations(
        lambda x, v, z, u: (v, 2 * u - 0.2 * v - 0.4 * x - z, v - 0.8 * abs(v) * z - 0.2 * v * abs(z)), (0, 0, 0), 0.4
    ),
    "backlash": Equations(lambda y, x, u: (x - y, 4 * (u - x - _clipped(u - x, 0.4))), (0, 0), 0.3, dead_time=5),
    "exchanger": Equations(
        lambda y, w, u: (w - y - 1.5 * (1.1 + u) * y, 0.5 * (1 - w) + 0.5 * (y - w)), (0.3, 0.6), 0.15, dead_time=25
    ),
    "reactor": Equations(_reactor, (1, 3), 0.15),
    "chemostat": Equations(_chemostat, (0.5, 1.5), 0.3, dead_time=12),
    "rate_limit": Equations(lambda x, v, a, u: (v, a - x - 0.3 * v, _clipped(3 * (u - a), 0.15)), (0, 0, 0), 0.4),
    "motor": Equations(lambda w, i, u: (2 * i * i - 0.3 * w - w * abs(w), 2 * (0.3 + u - i - i * w)), (0.3, 0.3), 0.25),
    "synapse": Equations(_synapse, (0.3, 0.5, 0.2), 0.25),
}
ABRUPT = {
    "bursting_map": _map(lambda x, y: (4.3 / (1 + x * x) + y, y - 0.01 * (x + 1)), (-1, -2.9)),
    "burgers_map": _map(lambda x, y: (0.75 * x - y * y, y * (1.75 + x)), (-0.1, 0.1), horizon=32),
    "population_map": _map(lambda x: (3 * x * _repressed(x * x),), (0.7,)),
    "border_map": _map(lambda x, y: (1 + y - 0.35 * x - 1.55 * abs(x), -0.3 * x), (0.1, 0.1)),
    "spiking": Equations(
        lambda x, y: (0.1 * x + y, 0.1 * y - x),
        (0.3, 0.3),
        0.3,
        8,
        lambda x, y: _where(x > 1, (x - 1, y - 0.5), (x, y)),
    ),
    "faucet": Equations(lambda x, v, m: (v, 0.5 - (x + 0.05 * v) / m, 0.05 + 0 * m), (0.3, 0, 0.6), 0.3, 8, _faucet),
    "relay": Equations(_relay, (0.5, 0.1, 1), 0.35, 8, _flip),
    "ball": Equations(lambda x, v, c, s: (v, 1.6 * c - 1, *_clock(c, s, 1)), (1, 0, 1, 0), 0.4, 8, _bounce(0.7)),
    "impacts": Equations(lambda x, v, c, s: (v, c - x, *_clock(c, s, 2.7)), (0.1, 0, 1, 0), 0.15, 8, _bounce(0.8)),
    "converter": Equations(_converter, (12, 0.55, 0.5), 0.09, 8, lambda v, i, ramp: (v, i, ramp - (ramp >= 1))),
}
# For `extended_quick`. Defaults have been developed on these.
FAMILIAR = {
    "lorenz": Equations(lambda x, y, z: (10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z), (1, 1, 20), 0.03),
    "roessler": Equations(lambda x, y, z: (-y - z, x + 0.2 * y, 0.2 + z * (x - 5.7)), (5, 1, 0.1), 0.25),
    "double_well": Equations(lambda x: (x - x * x * x,), (1,), 0.3, noise=(0.55,), horizon=16),
    "duffing": Equations(lambda x, v, u: (v, u - 0.5 * v - x - x * x * x), (0, 0), 0.3),
    "henon": _map(lambda x, y: (1 - 1.4 * x * x + y, 0.3 * x), (0.1, 0.1)),
}
SYSTEMS = FLOWS | NOISY | PLANTS | ABRUPT | FAMILIAR
