"""The flux of one resonant sample, which rests in its stationary state until it is pumped.

    flux(t) = baseline + scale · I(t − origin)

The data fix a flare's peak far better than the pulse's time and the scale, which both depend
steeply on the gain. So the peak is what is sampled, and those two follow from each solution.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.arrays import Array
from solvers.model.flares import Flares, Pulses
from solvers.schemes.resonant.curves import Curves
from solvers.solve import light_curves
from sweeper.inference.model.assumptions import Assumptions
from sweeper.inference.model.curve import Curve
from sweeper.inference.model.parameters import Values

LEAD = 6  # widths before a pulse, where it has 2e-5 of its height
WARM_UP = 4  # periods before the first observation, each of which is at least T1 by default
BATCH_VALUES = 2**23


def with_physics(given: Values, assumptions: Assumptions, curve: Curve) -> Values:
    """Add the other of each pair of parameters that stand for one another."""
    values, sample = dict(given), assumptions.unit_sample
    gain_per_column = sample.rate * values["t2"]
    if "gain" in values:
        values["column_density"] = values["gain"] / gain_per_column
    else:
        values["gain"] = values["column_density"] * gain_per_column
    values.setdefault("seed_angle", 2 / np.sqrt(values["column_density"] * sample.area))
    restoring = values["column_density"] / sample.run.sample.length / values["t1"]
    for boost, amplitude in zip(
        assumptions.names("boost"), assumptions.names("amplitude"), strict=True
    ):
        if boost in values:
            values[amplitude] = values[boost] * restoring
        else:
            values[boost] = values[amplitude] / restoring
    for phase, time in zip(assumptions.names("phase"), assumptions.names("time"), strict=True):
        if phase in values:
            values[time] = curve.brightest + values[phase] * values["period"]
    return values


@dataclass(frozen=True, eq=False)
class Model:
    assumptions: Assumptions
    curve: Curve
    regime: str
    refinement: float = 1.0

    def solve(self, given: Values) -> "Solution":
        values, times = with_physics(given, self.assumptions, self.curve), self.curve.times

        def stack(word: str) -> Array:
            return np.column_stack([values[name] for name in self.assumptions.names(word)])

        widths = stack("width")
        falls = stack("fall") if self.assumptions.lopsided else widths
        if "peak_time" in values:
            begin, pulse_times = None, LEAD * widths
            # Saturation holds the gain, and so the delay in units of T2, under about 30.
            delay = 3 * falls[:, 0] + 30 * values["t2"] * (self.regime != "maser")
            stop = pulse_times[:, 0] + delay + np.maximum(times[-1] - values["peak_time"], 0)
        else:
            begin = (stack("time") - LEAD * widths).min(axis=1)
            if "period" in values:
                begin = times[0] - WARM_UP * values["period"]
            pulse_times = stack("time") - begin[:, None]
            stop = np.maximum(times[-1] - begin, widths[:, 0])
        period = values["period"][:, None] if "period" in values else np.nan
        amplitudes = stack("boost") / values["t1"][:, None]
        flares = Flares(
            rate=values["gain"] / values["t2"],
            seed=values["seed_angle"],
            stop=stop,
            t1=values["t1"],
            t2=values["t2"],
            sustain=True,
            stationary=True,
            maser=self.regime == "maser",
            pump=Pulses(amplitudes, pulse_times, widths, falls, period),
        )
        return Solution(self, values, flares, light_curves(flares, self.refinement), begin)

    def batches(self, points: Array, arrays: int) -> list[Array]:
        """Small enough for so many arrays of fluxes to fit in memory."""
        size = len(points) * len(self.curve.times) * arrays
        return np.array_split(points, min(1 + size // BATCH_VALUES, len(points)))


@dataclass(frozen=True, eq=False)
class Solution:
    """A batch of solved flares. The calibration can change without a new solve."""

    _model: Model
    _values: Values
    flares: Flares
    _curves: Curves
    _begin: Array | None  # of each run on the curve's clock, unless `peak_time` sets it

    def first(self, count: int) -> "Solution":
        values = {name: column[:count] for name, column in self._values.items()}
        begin = None if self._begin is None else self._begin[:count]
        return Solution(self._model, values, self.flares[:count], self._curves.first(count), begin)

    @property
    def approximate(self) -> Array:
        """Whether each flare took too many steps, and was given its maser limit."""
        return self._curves.approximate

    @cached_property
    def peak(self) -> tuple[Array, Array]:
        """Its time on the run's clock, and its power |Ω|²."""
        return self._curves.peak()

    def origin(self, values: Values) -> Array:
        """The observed time at which each run begins."""
        return values["peak_time"] - self.peak[0] if self._begin is None else self._begin

    def reaches_last_row(self, values: Values) -> Array:
        """A run may not, if `peak_time` is earlier than the one that it was solved for."""
        return self._model.curve.times[-1] - self.origin(values) <= self.flares.stop

    def _power(self, values: Values, times: Array) -> Array:
        return self._curves.power(times - self.origin(values)[:, None])

    @cached_property
    def _highest(self) -> Array:
        """With several flares, `peak_flux` is the highest at any observation."""
        if self._begin is None:
            return self.peak[1]
        return self._power(self._values, self._model.curve.times).max(axis=1)

    def _flux_per_power(self, values: Values) -> Array:
        if "scale" in values:
            return values["scale"] * self._model.assumptions.unit_sample.intensity_per_power
        return (values["peak_flux"] - values["baseline"]) / self._highest

    def flux(self, values: Values, times: Array | None = None) -> Array:
        """(draw, time), by default at the observations."""
        flux = self._power(values, self._model.curve.times if times is None else times)
        flux *= self._flux_per_power(values)[:, None]
        flux += values["baseline"][:, None]
        return flux

    def parameters(self) -> Values:
        """Those that were given, and all that follow from them."""
        values = self._values
        flux_per_power = self._flux_per_power(values)
        derived = {
            "scale": flux_per_power / self._model.assumptions.unit_sample.intensity_per_power,
            "peak_flux": values["baseline"] + flux_per_power * self._highest,
        }
        pulse_times = self.origin(values)[:, None] + self.flares.pump.time
        derived |= dict(zip(self._model.assumptions.names("time"), pulse_times.T, strict=True))
        return derived | values
