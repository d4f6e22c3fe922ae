"""One vector's worth of trajectories under each scheme: its buffers, and the calls into its kernels."""

from typing import Any, NamedTuple

import numpy as np

from dsrbench.solvers.integrator import OK, TAPE_FULL, SolverFailure
from dsrbench.solvers.lanes import discrete, runge_kutta, series, series_adjoint, switches
from dsrbench.solvers.lanes.clocks import Clocks
from dsrbench.solvers.lanes.field import Sums, Weights
from dsrbench.solvers.polynomials import bernstein_matrix
from dsrbench.solvers.tableaus import Tableau
from dsrbench.solvers.vectors import aligned_zeros, lane_count

ROUNDS_PER_SAMPLE = 25  # or per unit of time; a model that needs more has left all sense
FIRST_TAPE_ROUNDS = 256


class Sequences(NamedTuple):
    z0: np.ndarray  # (B, M)
    times: np.ndarray  # (B, T)
    data: np.ndarray  # (B, T, N): replaces the read-out at every `interval`-th sample
    inputs: np.ndarray  # (B, T, K)
    out: np.ndarray  # (B, T, N)
    interval: int

    def rows(self, chosen: slice) -> "Sequences":
        return Sequences._make((*(array[chosen] for array in self[:-1]), self.interval))


class Group:
    """`shape` is (lanes in use, T, N). Without `record` there is no tape, and so no `backward`."""

    def __init__(self, units: int, shape: tuple[int, ...], dtype: Any, record: bool) -> None:
        self.units, self.shape, self.dtype, self.record = units, shape, dtype, record
        self.lanes = lane_count(dtype)
        self.n_rounds = 0
        self.allocate(FIRST_TAPE_ROUNDS if record else 1)

    def vectors(self, *shape: int) -> np.ndarray:
        return aligned_zeros((*shape, self.lanes), self.dtype)

    def allocate(self, rounds: int) -> None:
        raise NotImplementedError

    def forward(self, weights: Weights, run: Sequences) -> None:
        """Write `run.out[:, 1:]`."""
        raise NotImplementedError

    def backward(self, weights: Weights, cotangent: np.ndarray, adjoint: np.ndarray, sums: Sums) -> None:
        raise NotImplementedError


def _place(z0: np.ndarray, state: np.ndarray) -> None:
    state[:] = 0
    state[: z0.shape[1], : len(z0)] = z0.T


class MapGroup(Group):
    def allocate(self, rounds: int) -> None:
        self.tape = self.vectors(self.shape[1] if self.record else 2, self.units)
        self.scratch = self.vectors(2, discrete.CHUNK, self.units)

    def forward(self, weights: Weights, run: Sequences) -> None:
        inputs = np.zeros((*run.inputs.shape[1:], self.lanes), self.dtype)
        inputs[..., : len(run.z0)] = run.inputs.transpose(1, 2, 0)
        self.given, self.n_rounds = discrete.Given(run.data, run.interval, inputs), self.shape[1] - 1
        _place(run.z0, self.tape[0])
        discrete.iterate(weights, self.given, self.tape, self.scratch, run.out)

    def backward(self, weights: Weights, cotangent: np.ndarray, adjoint: np.ndarray, sums: Sums) -> None:
        discrete.iterate_back(weights, cotangent, self.given, self.tape, self.scratch, adjoint, sums)


class ClockedGroup(Group):
    rounds_per_time = 1.0

    def allocate(self, rounds: int) -> None:
        n_lanes, n_samples, n_out = self.shape
        self.state = self.vectors(self.units)
        self.clocks = Clocks(
            times=np.zeros((n_lanes, n_samples)),
            data=np.zeros(0),  # each run brings its own, and its inputs
            inputs=np.zeros(0),
            u=np.zeros(0),
            now=np.zeros(self.lanes),
            next_sample=np.zeros(self.lanes, np.int64),
            stop=np.zeros(self.lanes, np.int64),
            fractions=np.zeros((n_lanes, n_samples), self.dtype),
            history=np.zeros((rounds + 1, self.lanes), np.int64),
            scratch=self.vectors(n_out + 1),
            interval=1,
        )

    def integrate(self, weights: Weights, most_rounds: int, out: np.ndarray) -> tuple[int, int]:
        raise NotImplementedError

    def forward(self, weights: Weights, run: Sequences) -> None:
        times, u = run.times, np.zeros((run.inputs.shape[2], self.lanes), self.dtype)
        span = float((times[:, -1] - times[:, 0]).max())
        most_rounds = int(ROUNDS_PER_SAMPLE * max(times.shape[1], span * self.rounds_per_time)) + 1000
        while True:
            self.clocks = self.clocks._replace(
                times=times, data=run.data, inputs=run.inputs, u=u, interval=run.interval
            )
            _place(run.z0, self.state)
            status, self.n_rounds = self.integrate(weights, most_rounds, run.out)
            if status != TAPE_FULL:
                break
            self.allocate(2 * self.n_rounds)
        if self.record and status != OK:
            raise SolverFailure("step_limit", f"the solver needs more than {most_rounds} steps for one window")


class SeriesGroup(ClockedGroup):
    def allocate(self, rounds: int) -> None:
        super().allocate(rounds)
        n_terms = series.ORDER + 1
        self.tape = series.Tape(
            terms=self.vectors(rounds, n_terms, self.units),
            divisors=self.vectors(rounds, n_terms),
            masks=self.vectors(rounds, self.units),
            steps=self.vectors(rounds, 3),
            orders=np.zeros(rounds, np.int64),
        )
        self.search = switches.Search(
            layers=self.vectors(self.units, n_terms),
            labels=self.vectors(self.units, 2),
            counts=np.zeros(self.lanes, np.int64),
            scratch=self.vectors(4, n_terms),
            to_bernstein=np.array([bernstein_matrix(order, n_terms) for order in range(n_terms)], self.dtype),
        )
        self.buffers = series.Buffers(
            stack=self.vectors(n_terms, self.units),
            read_out=self.vectors(self.shape[2] + 1, n_terms),
            columns=np.zeros(self.units, np.uint64),
            doubles=np.zeros((2, self.lanes)),
            scales=np.zeros((2, self.units), self.dtype),
        )

    def integrate(self, weights: Weights, most_rounds: int, out: np.ndarray) -> tuple[int, int]:
        return series.integrate(
            weights, most_rounds, self.clocks, self.tape, self.buffers, self.search, self.record, self.state, out
        )

    def backward(self, weights: Weights, cotangent: np.ndarray, adjoint: np.ndarray, sums: Sums) -> None:
        stack, read_out, columns, *_ = self.buffers
        buffers = series_adjoint.Buffers(stack, read_out, self.search.scratch[0], columns, self.search.layers)
        series_adjoint.integrate_back(weights, self.clocks, self.tape, buffers, self.n_rounds, cotangent, adjoint, sums)


class RungeKuttaGroup(ClockedGroup):
    def __init__(self, tableau: Tableau, step: float, rtol: float, atol: float, *arguments: Any) -> None:
        self.tableau, self.control = tableau, (float(step), float(rtol), float(atol))
        # Small fixed steps and tight tolerances are entitled to more rounds.
        self.rounds_per_time = max(1.0, 1 / step if step else (1e-3 / (rtol + atol)) ** (1 / 3))
        super().__init__(*arguments)

    def allocate(self, rounds: int) -> None:
        super().allocate(rounds)
        n_stages = self.tableau.a.shape[1]
        self.buffers = runge_kutta.Buffers(
            stages=self.vectors(rounds, self.tableau.n_solution_stages, self.units),
            steps=self.vectors(rounds),
            is_fresh=np.zeros(rounds, bool),
            stacks=self.vectors(3, n_stages + 1, self.units),
            zero=self.vectors(self.units),
            read_out=self.vectors(self.shape[2], len(self.tableau.dense) + 1),
            vectors=self.vectors(1),
            doubles=np.zeros((4, self.lanes)),
        )

    def integrate(self, weights: Weights, most_rounds: int, out: np.ndarray) -> tuple[int, int]:
        control = runge_kutta.Control(*self.control, most_rounds)
        return runge_kutta.integrate(
            weights, self.tableau, control, self.clocks, self.buffers, self.record, self.state, out
        )

    def backward(self, weights: Weights, cotangent: np.ndarray, adjoint: np.ndarray, sums: Sums) -> None:
        runge_kutta.integrate_back(
            weights, self.tableau, self.clocks, self.buffers, self.n_rounds, cotangent, adjoint, sums
        )
