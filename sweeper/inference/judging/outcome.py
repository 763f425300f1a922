"""The answer for one feature in one regime."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from solvers.arrays import Array
from solvers.model.drives import Pulse, evaluate
from sweeper.inference.judging import doubts
from sweeper.inference.judging.pooling import pooled
from sweeper.inference.model import noise
from sweeper.inference.model.posterior import Posterior
from sweeper.inference.sampling.sampler import Samples

CHECKED = 64  # the best draws, which are solved again on a finer grid
BANDED = 400  # draws that make the bands
QUANTILES = (0.025, 0.16, 0.5, 0.84, 0.975)


class Outcome:
    def __init__(
        self, posterior: Posterior, repeats: Sequence[Samples], random: np.random.Generator
    ) -> None:
        self.samples, self.regime = pooled(repeats, random), posterior.model.regime
        self.posterior = posterior = posterior.refined(self.samples.refinement)
        prior, model, points = posterior.prior, posterior.model, self.samples.points
        solved = model.solve(prior.values(points))
        self.draws = solved.parameters()
        ranked = np.argsort(-self.samples.log_likelihoods, kind="stable")
        self.best_draw = int(ranked[0])
        self.best_values = prior.values(points[ranked[:1]])
        self.best = model.solve(self.best_values)
        flux = self.best.flux(self.best_values)
        sigma = noise.sigma(model.curve.errors, flux, self.best_values)[0]
        self.residuals = (model.curve.flux - flux[0]) / sigma
        self.inflation = doubts.inflation(self.residuals)

        finer = posterior.refined(2 * model.refinement)
        checked = ranked[:CHECKED]
        changes = finer.log_likelihood(points[checked]) - self.samples.log_likelihoods[checked]
        self.grid_change = float(np.sqrt(np.mean(changes**2)))

        share = float(self.best_values["noise_share"][0])
        poor = [*doubts.poor_fit(model.assumptions, model.curve, flux[0], self.residuals, share)]
        unsound = [*doubts.disagreement(prior, repeats), *doubts.coarseness(changes)]
        unsound += doubts.approximation(solved.approximate)
        edges = [*doubts.edges(prior, points, self._quote)]
        modes = doubts.several_modes(prior, points, self._quote)
        self.good_fit, self.converged, self.leans = not poor, not unsound, bool(edges)
        self.notes = [*poor, *unsound, *modes, *edges, *doubts.streaks(self.residuals)]
        self.notes += doubts.unseen_peak(model.curve)
        for period in self.best_values.get("period", ()):
            self.notes += doubts.uneven_cycles(model.curve, period, self.best_flux_at)

    def best_flux_at(self, times: Array) -> Array:
        return np.asarray(self.best.flux(self.best_values, times)[0])

    def _quote(self, name: str, share: float) -> str:
        value = self.posterior.prior.ranges[name].value_at(np.array(share))
        return self.posterior.model.curve.quote(name, float(value))

    def flux_band(self, times: Array) -> Array:
        """(quantile, time)."""
        values = self.posterior.prior.values(self.samples.points[:BANDED])
        return np.quantile(
            self.posterior.model.solve(values).flux(values, times), QUANTILES, axis=0
        )

    def pump_band(self, times: Array) -> Array:
        """(quantile, time), in units of n/T1, the rate that would double the inversion."""
        assumptions, draws = self.posterior.model.assumptions, self.draws
        words = ("boost", "time", "width", "fall", "period")
        pumps = []
        for row in range(BANDED):
            pulses = []
            for names in zip(*map(assumptions.names, words), strict=True):
                own: list[Any] = [draws[n][row] if n in draws else None for n in names]
                pulses.append(Pulse(*own))
            pumps.append(evaluate(pulses, times).real)
        return np.quantile(pumps, QUANTILES, axis=0)
