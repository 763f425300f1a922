"""Broad priors from a curve's span, cadence and peak, for whatever the user has left open."""

from itertools import pairwise

import numpy as np

from sweeper.inference.model.assumptions import Assumptions
from sweeper.inference.model.curve import Curve
from sweeper.inference.model.parameters import DAY, PARAMETERS, rounded, word_of
from sweeper.inference.model.prior import Limit, Prior, Range


def _rounded(value: float, unit: float = 1.0) -> float:
    """To two digits, so that the printed prior is the one in use."""
    return rounded(value / unit, 2) * unit


def _decades(low: float, high: float, unit: float = 1.0) -> Range:
    return Range(_rounded(low, unit), _rounded(max(high, 10 * low), unit), True)


def _pump(assumptions: Assumptions, curve: Curve, shortest: float) -> dict[str, Range]:
    first, last, span = float(curve.times[0]), float(curve.times[-1]), curve.span
    width = _decades(shortest, span / 2, DAY)
    each = {"boost": Range(0.1, 100, True), "width": width}
    shared = {}
    if assumptions.lopsided:
        each["fall"] = width
    if assumptions.periodic:
        each["phase"] = Range(-0.75, 0.25)
        briefest = min(max(8 * curve.cadence, curve.duration, span / 100), span / 4)
        shared["period"] = Range(_rounded(briefest, DAY), _rounded(0.8 * span, DAY), True)
    elif assumptions.pulses > 1:
        each["time"] = Range(first - span / 4, last)
    else:
        shared["peak_time"] = Range(first - span / 10, last + span / 10)
    ranges: dict[str, Range] = {}
    for pulse in range(assumptions.pulses):
        ranges |= {assumptions.names(word)[pulse]: value for word, value in each.items()}
    return ranges | shared


def _calibration(curve: Curve) -> dict[str, Range]:
    height, middle = curve.height, float(np.median(curve.flux))
    lowest = max(curve.quiet, 0) + 0.5 * height
    # A baseline far below zero would let a bright steady sample hide behind it.
    margin = 0.002 * height + curve.scatter
    return {
        "peak_flux": Range(0.9 * lowest, max(curve.quiet, 0) + 4 * height, True),
        "baseline": Range(min(curve.quiet, 0) - margin, max(middle, 0) + margin),
        "noise_share": Range(min(0.003, rounded(0.01 * height / curve.top, 1)), 0.5, True),
        "noise_floor": _decades(1e-5 * height, 0.5 * height),
    }


def _limits(assumptions: Assumptions, curve: Curve, ranges: dict[str, Range]) -> list[Limit]:
    limits = [Limit("t2", "t1", 2.0)]
    if "peak_flux" in ranges:
        limits.append(Limit("baseline", "peak_flux", unit=curve.height))
    if assumptions.periodic:
        widths = [name for name in ranges if word_of(name) in ("width", "fall", "t2")]
        limits += [Limit(name, "period", 0.5) for name in widths]
        if "t1" not in assumptions.given:  # or the sample would remember that the run began
            limits.append(Limit("t1", "period"))
    # Pulses with the same priors could swap places, and each order would be a mode.
    for word, unit in (("time", curve.span / 5), ("phase", 0.2)):
        alike = [n for n in assumptions.names(word) if n in ranges and n not in assumptions.given]
        limits += [Limit(earlier, later, unit=unit) for earlier, later in pairwise(alike)]
    return limits


def prior_for(assumptions: Assumptions, curve: Curve) -> Prior:
    """The same in both regimes, so that their evidence can be compared."""
    # A time scale far below the flare's own and the cadence leaves no trace in the curve.
    shortest = max(curve.duration / 40, curve.cadence / 4, curve.span / 5000)
    ranges = {
        "t1": _decades(shortest, 3 * curve.span, DAY),
        "t2": _decades(shortest, curve.span / 5, DAY),
        "gain": Range(1, 100, True),
        **_pump(assumptions, curve, shortest),
        **_calibration(curve),
    }
    for name, span in assumptions.given.items():
        word = word_of(name)
        rival = "phase" if word == "time" and assumptions.periodic else PARAMETERS[word].instead_of
        ranges.pop(name.removesuffix(word) + rival, None)
        ranges[name] = span
    return Prior(ranges, tuple(_limits(assumptions, curve, ranges)))
