"""The prior, the flare and the noise together, as the sampler's `Target`."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Array
from sweeper.inference.model import noise
from sweeper.inference.model.aligned import Aligned
from sweeper.inference.model.flare import Model, Solution
from sweeper.inference.model.guessing import guesses
from sweeper.inference.model.parameters import CALIBRATION, Values, word_of
from sweeper.inference.model.prior import Prior

STEP = 5e-4  # of finite differences, in the cube; well above the jitter of the adaptive solver
SHARP_STEP = 5e-5  # for times and periods, whose ranges are hundreds of times a flare's rise
SOFTNESS = 0.03  # how far past a limit the search may stray for half a unit of ln L


@dataclass(frozen=True, eq=False)
class Posterior:
    prior: Prior
    model: Model

    def _unlimited(self, points: Array) -> Array:
        found = []
        for values in map(self.prior.values, self.model.batches(points, 2)):
            flux = self.model.solve(values).flux(values)
            found.append(noise.log_likelihood(self.model.curve, flux, values))
        return np.concatenate(found)

    def log_likelihood(self, points: Array) -> Array:
        allowed, result = self.prior.allows(points), np.full(len(points), -np.inf)
        if allowed.any():
            result[allowed] = self._unlimited(points[allowed])
        return result

    def frame(self, summit: Array) -> Aligned:
        return Aligned(self.prior, self.model, summit)

    def guesses(self, random: np.random.Generator, count: int) -> Array:
        return guesses(self.prior, self.model, random, count)

    def _strain(self, points: Array) -> Array:
        return np.maximum(self.prior.excess(points), 0) / SOFTNESS

    def height(self, points: Array) -> Array:
        return self._unlimited(points) - (self._strain(points) ** 2).sum(axis=1) / 2

    def _predict(self, solution: Solution, values: Values) -> tuple[Array, Array]:
        flux = solution.flux(values)
        return flux, noise.sigma(self.model.curve.errors, flux, values)

    def slopes(self, points: Array) -> tuple[Array, Array]:
        batches = self.model.batches(points, 3 * points.shape[1])
        gradients, curvatures = zip(*map(self._slopes, batches), strict=True)
        return np.concatenate(gradients), np.concatenate(curvatures)

    def _slopes(self, points: Array) -> tuple[Array, Array]:
        values, strain = self.prior.values(points), self._strain(points)
        solution = self.model.solve(values)
        flux, sigma = self._predict(solution, values)
        by_model, by_log_sigma = np.empty((2, *points.shape, flux.shape[1]))
        by_strain = np.empty((*points.shape, strain.shape[1]))
        for axis, name in enumerate(self.prior.free):
            step = SHARP_STEP if word_of(name) in ("peak_time", "time", "phase", "period") else STEP
            moved = points.copy()
            moved[:, axis] += step
            values = self.prior.values(moved)
            solved = solution if name in CALIBRATION else self.model.solve(values)
            moved_flux, moved_sigma = self._predict(solved, values)
            by_model[:, axis] = (moved_flux - flux) / (step * sigma)
            by_log_sigma[:, axis] = (moved_sigma - sigma) / (step * sigma)
            by_strain[:, axis] = (self._strain(moved) - strain) / step
        residuals = (self.model.curve.flux - flux) / sigma
        gradient, curvature = noise.scores(residuals, by_model, by_log_sigma)
        gradient -= (by_strain @ strain[:, :, None])[:, :, 0]
        curvature += by_strain @ by_strain.transpose(0, 2, 1)
        return np.nan_to_num(gradient), np.nan_to_num(curvature)
