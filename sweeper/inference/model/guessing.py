"""Where the search begins: the physics drawn from the prior, with the flare laid on the data."""

import math

import numpy as np

from solvers.arrays import Array
from sweeper.inference.model.curve import Curve
from sweeper.inference.model.flare import Model
from sweeper.inference.model.prior import Prior

TRIAL_PERIODS = 2000
UNSEEN = 0.2  # of the guesses, which peak before the first row if the curve is bright early


def _bright_times(curve: Curve, random: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """The peaks that stand out, and any other moment when the source is bright."""
    weights = np.sqrt(np.maximum(curve.smooth - curve.quiet, 0))
    anywhere = random.choice(curve.times, shape, p=weights / weights.sum())
    peaks = random.choice([curve.brightest, *curve.flares], shape)
    return np.where(random.random(shape) < 0.6, peaks, anywhere)


def _periods(prior: Prior, curve: Curve, random: np.random.Generator, count: int) -> Array:
    """Those that fold the curve well."""
    periods = prior.ranges["period"].value_at(np.linspace(0, 1, TRIAL_PERIODS))
    weights = np.maximum(1 - curve.folding_scatter(periods), 1e-3) ** 6
    return random.choice(periods, count, p=weights / weights.sum())


def _time_pulses(prior: Prior, model: Model, random: np.random.Generator, points: Array) -> None:
    """Put the pulses on the flares, and then earlier by the delay of the response."""
    curve, names = model.curve, model.assumptions.names
    times = _bright_times(curve, random, (len(points), model.assumptions.pulses))
    times[:, 0] = np.where(random.random(len(points)) < 0.8, curve.brightest, times[:, 0])
    period = prior.values(points).get("period")

    def wrapped(intervals: Array, least: float) -> Array:
        if period is None:
            return intervals
        return ((intervals / period[:, None] - least) % 1 + least) * period[:, None]

    def place(times: Array) -> None:
        offsets = np.sort(wrapped(times - curve.brightest, -0.75), axis=1)
        for time, phase, offset in zip(names("time"), names("phase"), offsets.T, strict=True):
            prior.place(points, time, curve.brightest + offset)
            if period is not None:
                prior.place(points, phase, offset / period)

    place(times)
    solution = model.solve(prior.values(points))
    delays = wrapped(solution.peak[0][:, None] - solution.flares.pump.time, -0.25)
    latest = np.where(delays > 0, delays, np.inf).min(axis=1, keepdims=True)
    place(times - np.nan_to_num(latest, posinf=0))


def _time_peak(prior: Prior, model: Model, random: np.random.Generator, points: Array) -> None:
    """Put the peak on the data's. An early one may be only the ringing of a peak not seen."""
    curve, count = model.curve, len(points)
    near = curve.brightest + curve.duration * random.normal(0, 0.1, count)
    elsewhere = _bright_times(curve, random, (count,))
    prior.place(points, "peak_time", np.where(random.random(count) < 0.7, near, elsewhere))
    if curve.brightest > np.quantile(curve.times, 0.25) or "peak_flux" not in prior.free:
        return
    unseen = points[: math.ceil(UNSEEN * count)]
    prior.place(unseen, "peak_time", curve.times[0] - curve.span / 10 * random.random(len(unseen)))
    values = prior.values(unseen)
    seen = model.solve(values).flux(values).max(axis=1) / values["peak_flux"]
    prior.place(unseen, "peak_flux", curve.top / np.maximum(seen, 1e-6))


def _guess_noise(prior: Prior, curve: Curve, random: np.random.Generator, points: Array) -> None:
    """Generous noise smooths the landscape, and shrinks as the fit improves.

    On a bright steady source the share or the floor alone can explain the noise, and a climber
    finds only one of the two. So some begin with hardly any share, and some with hardly any floor.
    """
    count = len(points)
    kind, slight = random.random(count), 10 ** random.uniform(-3, -1, count)
    floors = curve.scatter + curve.height * 10 ** random.uniform(-3, -1.3, count)
    prior.place(points, "noise_floor", floors * np.where(kind < 0.2, slight, 1))
    prior.place(points, "noise_share", np.where(kind > 0.9, 0.03 * slight, 0.3))


def guesses(prior: Prior, model: Model, random: np.random.Generator, count: int) -> Array:
    curve, points = model.curve, prior.draw(random, count)
    prior.place(points, "peak_flux", curve.top * np.exp(random.normal(0, 0.05, count)))
    prior.place(points, "baseline", curve.quiet + curve.scatter * random.normal(0, 0.1, count))
    _guess_noise(prior, curve, random, points)
    if "period" in prior.free:
        prior.place(points, "period", _periods(prior, curve, random, count))
    if "peak_time" in prior.ranges:
        _time_peak(prior, model, random, points)
    else:
        _time_pulses(prior, model, random, points)
    if "scale" in prior.free:
        values = prior.values(points)
        heights = model.solve(values).parameters()["peak_flux"] - values["baseline"]
        prior.place(points, "scale", values["scale"] / np.maximum(heights / curve.height, 1e-100))
    return points
