"""The prior, the flare and the noise together, as the sampler's `Target`."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Array
from sweeper.inference.model import noise
from sweeper.inference.model.aligned import Aligned
from sweeper.inference.model.flare import Model
from sweeper.inference.model.guessing import guesses
from sweeper.inference.model.parameters import CALIBRATION, word_of
from sweeper.inference.model.prior import Prior

STEP = 5e-4  # of finite differences, in the cube; well above the jitter of the adaptive solver
SHARP_STEP = 5e-5  # for times and periods, whose ranges are hundreds of times a flare's rise
SHARP = ("peak_time", "time", "phase", "period")
VISIBLE = 0.6  # the solver's error over all rows, in σ; it moves ln L by about as much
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
        """On a grid twice as fine, if the data are precise enough to tell the two apart."""
        values, finer = self.prior.values(summit[None]), self.refined(2 * self.model.refinement)
        coarse, fine = (own.model.solve(values).flux(values) for own in (self, finer))
        change = (coarse - fine) / noise.sigma(self.model.curve.errors, fine, values)
        chosen = finer if np.linalg.norm(change) > VISIBLE else self
        return Aligned(self.prior, chosen.model, summit)

    def refined(self, refinement: float) -> "Posterior":
        return replace(self, model=replace(self.model, refinement=refinement))

    def guesses(self, random: np.random.Generator, count: int) -> Array:
        return guesses(self.prior, self.model, random, count)

    def _strain(self, points: Array) -> Array:
        return np.maximum(self.prior.excess(points), 0) / SOFTNESS

    def height(self, points: Array) -> Array:
        return self._unlimited(points) - (self._strain(points) ** 2).sum(axis=1) / 2

    def slopes(self, points: Array) -> tuple[Array, Array]:
        batches = self.model.batches(points, 5 * points.shape[1])
        gradients, curvatures = zip(*map(self._slopes, batches), strict=True)
        return np.concatenate(gradients), np.concatenate(curvatures)

    def _fluxes(self, moved: Array) -> Array:
        """Of (1 + axis, point) places, which are unmoved first. The calibration needs no solve.

        All are solved in one batch, since the costliest flare holds up a batch of any size.
        """
        count, size = moved.shape[1:]
        solved = np.array([True, *(name not in CALIBRATION for name in self.prior.free)])
        values = self.prior.values(moved[solved].reshape(-1, size))
        solution = self.model.solve(values)
        fluxes = np.empty((len(moved), count, len(self.model.curve.times)))
        fluxes[solved] = solution.flux(values).reshape(-1, *fluxes.shape[1:])
        unmoved = solution.first(count)
        for row in np.flatnonzero(~solved):
            fluxes[row] = unmoved.flux(self.prior.values(moved[row]))
        return fluxes

    def _slopes(self, points: Array) -> tuple[Array, Array]:
        curve, (count, size) = self.model.curve, points.shape
        steps = np.array([SHARP_STEP if word_of(n) in SHARP else STEP for n in self.prior.free])
        moved = points + np.vstack([np.zeros(size), np.diag(steps)])[:, None]
        fluxes, rows = self._fluxes(moved), moved.reshape(-1, size)
        sigmas = noise.sigma(curve.errors, fluxes.reshape(len(rows), -1), self.prior.values(rows))
        sigmas, strains = (
            sigmas.reshape(fluxes.shape),
            self._strain(rows).reshape(size + 1, count, -1),
        )

        def derivative(table: Array, unit: Array | float) -> Array:
            """(point, axis, column)."""
            return ((table[1:] - table[0]) / (steps[:, None, None] * unit)).transpose(1, 0, 2)

        sigma, by_strain = sigmas[0], derivative(strains, 1.0)
        residuals = (curve.flux - fluxes[0]) / sigma
        gradient, curvature = noise.scores(
            residuals, derivative(fluxes, sigma), derivative(sigmas, sigma)
        )
        gradient -= (by_strain @ strains[0, :, :, None])[:, :, 0]
        curvature += by_strain @ by_strain.transpose(0, 2, 1)
        return np.nan_to_num(gradient), np.nan_to_num(curvature)
