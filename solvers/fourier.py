"""IF, the integral Fourier method of Wyenberg et al. (2021).

Every quantity is a series Σ y_m e^{i m dω τ} on (0, T). Integrating y′ = f gives

    y = y(0) δ_0 + J f      (J f)_0 = Σ 𝕋_m f_m      (J f)_m = 𝕋_m (f_0 − f_m)

with 𝕋_0 = π/dω and 𝕋_m = i/(m dω). For a given field that makes each channel's Bloch equations,
in its own frame, one linear system. A channel keeps `modes` side modes and feels the field within
`interaction` modes of itself. The field's modes advance in ζ by classical Runge-Kutta.

A transient is not periodic, so the series rings at both ends and converges only as 1/modes.
"""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from solvers.march import Advance, Scheme
from solvers.problem import Array, Grid, Problem, integrate_pulses
from solvers.starts import InitialState

BATCH_ENTRIES = 2**16  # matrix entries solved at once, which stay in the cache


def _series(samples: Array, modes: Array) -> Array:
    """The coefficients of a function, from its means over equal steps."""
    steps = len(samples)
    shift = np.exp(-1j * np.pi * modes / steps) / np.sinc(modes / steps)
    return np.asarray(fft.fft(samples)[modes] * shift / steps)


class Fourier(Scheme):
    """`grid.steps` only sets how finely the result is sampled."""

    method = "if"
    pipelined = False

    def __init__(self, problem: Problem, grid: Grid, modes: int, interaction: int) -> None:
        super().__init__(problem, grid)
        self.modes, self.interaction = modes, interaction
        sites = problem.channels.sites(1)
        assert sites is not None, "checked by methods.objection"
        # The series is taken in the frame of a middle site, `_centre` channels off resonance.
        self._centre = problem.channels.offsets[0] + sites[-1] // 2
        self._reach = int(sites[-1] - sites[-1] // 2) + max(modes, interaction)
        self._own = self._reach - (sites - sites[-1] // 2)  # each channel's place in the field
        self._side = np.arange(-modes, modes + 1)

    @property
    def name(self) -> str:
        return f"{super().name}-{self.modes}-{self.interaction}"

    @property
    def seconds(self) -> float:
        size = len(self._side)
        system = 1e-5 + 3e-8 * size**2 + 2.5e-10 * size**3
        return 4 * self.grid.cells * (1e-4 + len(self.problem.channels) * system)

    @cached_property
    def _integral(self) -> Array:
        weights = 1j / np.where(self._side == 0, 1j / np.pi, self._side)
        matrix = np.diag(-weights)
        matrix[:, self.modes] = matrix[self.modes] = weights
        return matrix * (self.problem.duration / (2 * np.pi))

    def _damped(self, lifetime: float) -> tuple[Array, Array]:
        """For y′ = f − y/lifetime: y's response to y(0) = 1, and the matrix that takes f to y."""
        inverse = np.linalg.inv(np.eye(len(self._side)) + self._integral / lifetime)
        return inverse[:, self.modes], inverse @ self._integral

    @cached_property
    def _operators(self) -> tuple[Array, ...]:
        problem = self.problem
        (free_p, drive_p), (free_z, drive_z) = self._damped(problem.t2), self._damped(problem.t1)
        if problem.start.sustain:
            free_p = free_p + drive_p[:, self.modes] / problem.t2
        edges = np.linspace(0, problem.duration, 64 * len(self._side) + 1)
        pump = integrate_pulses(problem.pump, edges[:-1], edges[1:]) / edges[1]
        return free_p, drive_p, free_z, drive_z, drive_z @ _series(pump + 1 / problem.t1, self._side)

    @cached_property
    def _initial(self) -> InitialState:
        return InitialState(self.problem)

    def _respond(self, field: Array, p0: Array, z0: Array) -> tuple[Array, Array]:
        """The modes of ∂Ω/∂ζ, and of the population-weighted mean Z."""
        free_p, drive_p, free_z, drive_z, pumped = self._operators
        shares, size = self.problem.channels.shares, len(self._side)
        lags = np.arange(1 - size, size)
        felt = np.abs(lags) <= self.interaction
        slope, mean = np.zeros_like(field), np.zeros(size, complex)
        batch = max(1, BATCH_ENTRIES // size**2)
        for first in range(0, len(shares), batch):
            k = slice(first, first + batch)
            near = np.zeros((len(shares[k]), len(lags)), complex)
            near[:, felt] = field[self._own[k, None] + lags[felt]]
            times_field = near[:, self._side[:, None] - self._side + size - 1]
            adjoint = times_field.conj().swapaxes(1, 2)
            p_free, p_of_z = p0[k, None] * free_p, drive_p @ times_field
            # Z′ holds −Re(Ω* P). Z is real, so the real part of a series is its Hermitian part.
            work, of_z = (adjoint @ p_free[..., None])[..., 0], adjoint @ p_of_z
            work, of_z = work + work[:, ::-1].conj(), of_z + of_z[:, ::-1, ::-1].conj()
            known = z0[k, None] * free_z + pumped - 0.5 * work @ drive_z.T
            z = np.linalg.solve(np.eye(size) + 0.5 * drive_z @ of_z, known[..., None])
            p = p_free + (p_of_z @ z)[..., 0]
            np.add.at(slope, self._own[k, None] + self._side, shares[k, None] * p)
            mean += shares[k] @ z[..., 0]
        return slope * self.problem.rate, mean

    def _evaluate(self, series: Array, shift: float) -> Array:
        """Σ series_m e^{i(m − shift) dω τ}, for m about zero, at the middle of each step."""
        from scipy.signal import czt  # slow to import, and only this method needs it

        angle = 2 * math.pi * self.problem.stop / self.problem.duration / self.grid.steps
        sums = czt(series, self.grid.steps, np.exp(1j * angle), np.exp(-0.5j * angle))
        lowest = len(series) // 2 + shift
        return np.asarray(sums * np.exp(-1j * lowest * angle * (np.arange(self.grid.steps) + 0.5)))

    def entering(self) -> Array:
        steps = 32 * (self._reach + math.ceil(abs(self._centre)))
        frame = np.exp(2j * np.pi * self._centre * (np.arange(steps) + 0.5) / steps)
        trigger = self.problem.entering_field(steps, self.problem.duration) * frame
        return _series(trigger, np.arange(-self._reach, self._reach + 1))

    def leaving(self, field: Array) -> Array:
        return self._evaluate(field, self._centre)

    def begin(self, cells: slice, field: Array, lowest: Array, final: Array) -> Advance:
        h = 1 / self.grid.cells
        p0, z0 = (v[0] for v in self._initial(np.array([cells.start, cells.stop]) * h, np.zeros(1)))

        def advance(begin: int, end: int) -> None:
            k1, _ = self._respond(field, p0, z0)
            k2, _ = self._respond(field + h / 2 * k1, p0, z0)
            k3, mean = self._respond(field + h / 2 * k2, p0, z0)
            k4, _ = self._respond(field + h * k3, p0, z0)
            field[:] += h / 6 * (k1 + 2 * (k2 + k3) + k4)
            inversion = self._evaluate(mean, 0).real
            lowest[0], final[0] = inversion.min(), inversion[-1]

        return advance
