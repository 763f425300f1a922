"""Solve a problem to a tolerance by any method.

The exact methods differ only in cost. SF and IF also truncate the interaction, and halving their
grid cannot reveal that bias. Their error is therefore measured against an exact solution, refined
until its own error is small beside the difference. `auto` never chooses them for that reason:
with its check, each costs more than the exact method.
"""

import math
from collections.abc import Callable
from functools import partial

from solvers.binning import distance
from solvers.ctd import Ctd
from solvers.fourier import Fourier
from solvers.march import Progress, Scheme
from solvers.multilevel import Multilevel
from solvers.problem import Grid, Problem, Settings, SolverError
from solvers.resolution import (
    MAX_FIELD_BYTES,
    MAX_STEPS,
    Budget,
    Ladder,
    Trial,
    coarsest_grid,
    power_of_two,
)
from solvers.sf import Sf
from solvers.wavefront import Wavefront

EXACT = {"ctd": (Wavefront, Ctd), "multilevel": (Multilevel,), "auto": (Wavefront, Ctd, Multilevel)}

FIRST_WINDOW = 160.0  # the paper's
FIRST_MODES, MAX_MODES, IF_CELLS = 50, 200, 20
MAX_LATTICE = 2**22
_INSTEAD = "Use solver.method = 'auto', which takes any input."


def exact_scheme(problem: Problem, method: str, grid: Grid) -> Scheme:
    return min((kind(problem, grid) for kind in EXACT[method]), key=lambda scheme: scheme.seconds)


def _ladder(
    make: Callable[[Grid], Scheme], free: Grid, settings: Settings, budget: Budget
) -> Ladder:
    first = Grid(settings.cells or free.cells, settings.steps or free.steps)
    return Ladder(make, first, (settings.cells is not None, settings.steps is not None), budget)


class _Reference:
    """An exact solution, refined only as far as a comparison needs."""

    def __init__(self, problem: Problem, tolerance: float, budget: Budget) -> None:
        make = partial(exact_scheme, problem, "auto")
        self._rungs = Ladder(make, coarsest_grid(problem), (False, False), budget).climb(
            tolerance / 3
        )
        self._trial, self._error = next(self._rungs)

    def error_of(self, trial: Trial) -> float:
        while self._error > min(distance(trial.power, self._trial.power), 1) / 3:
            finer = next(self._rungs, None)
            if finer is None:
                break
            self._trial, self._error = finer
        return math.hypot(distance(trial.power, self._trial.power), self._error)


def sf_grid(problem: Problem, window: float) -> Grid:
    """The first grid for a window. Only the molecules inside one window act together."""
    band = min(window, 2 * problem.channels.span)
    return coarsest_grid(problem, band, min(1, window / max(problem.channels.span, 1)))


def _solve_sf(problem: Problem, settings: Settings, budget: Budget) -> tuple[Trial, float]:
    reference = _Reference(problem, settings.tolerance, budget)
    window = settings.window or FIRST_WINDOW
    while True:
        make = partial(Sf, problem, shape=settings.kernel, window=window)
        ladder = _ladder(make, sf_grid(problem, window), settings, budget)
        for trial, grid_error in ladder.climb(settings.tolerance / 2):
            error = reference.error_of(trial)
            # A finer grid cannot mend a bias, least of all in a window about to be widened.
            biased = error > grid_error * (10 if settings.window else 3)
            if error <= settings.tolerance or (biased and not _full(problem, settings, window)):
                break
        if error <= settings.tolerance or settings.window or _full(problem, settings, window):
            return trial, error
        window *= 2 if window < 2 * problem.channels.span else 8
        steps = settings.steps or sf_grid(problem, window).steps
        wider = Sf(problem, Grid(trial.scheme.grid.cells, steps), settings.kernel, window)
        if not budget.allows(wider, wider):  # one for the run, one for its coarser companions
            return trial, error


def _full(problem: Problem, settings: Settings, window: float) -> bool:
    """Whether the kernel is 1 across the whole line, so that widening it changes nothing."""
    return window >= problem.channels.span * (2 if settings.kernel == "rectangular" else 32)


def _fourier(problem: Problem, settings: Settings, cells: int, modes: int) -> Fourier:
    band = 8 * (problem.channels.reach + modes) * problem.stop / problem.duration
    interaction = settings.interaction or modes
    return Fourier(problem, Grid(cells, power_of_two(max(band, 1024))), modes, interaction)


def _solve_if(problem: Problem, settings: Settings, budget: Budget) -> tuple[Trial, float]:
    reference = _Reference(problem, settings.tolerance, budget)
    cells, modes = settings.cells or IF_CELLS, settings.modes or FIRST_MODES
    trial = budget.run(_fourier(problem, settings, cells, modes))
    error = reference.error_of(trial)
    # Double the cells while that helps, and then the modes.
    for fixed, (more_cells, more_modes) in ((settings.cells, (2, 1)), (settings.modes, (1, 2))):
        while error > settings.tolerance and not fixed:
            scheme = _fourier(problem, settings, cells * more_cells, modes * more_modes)
            hopeless = modes > FIRST_MODES and error * modes / MAX_MODES > settings.tolerance
            if hopeless or not budget.allows(scheme):
                break
            finer = budget.run(scheme)
            if (finer_error := reference.error_of(finer)) > 0.9 * error:
                break
            trial, error, cells, modes = finer, finer_error, scheme.grid.cells, scheme.modes
    return trial, error


def first_scheme(problem: Problem, settings: Settings) -> Scheme:
    """The first, and so the cheapest, grid of the chosen method."""
    if settings.method == "if":
        return _fourier(
            problem, settings, settings.cells or IF_CELLS, settings.modes or FIRST_MODES
        )
    window = settings.window or FIRST_WINDOW
    free = sf_grid(problem, window) if settings.method == "sf" else coarsest_grid(problem)
    grid = Grid(settings.cells or free.cells, settings.steps or free.steps)
    if settings.method == "sf":
        return Sf(problem, grid, settings.kernel, window)
    return exact_scheme(problem, settings.method, grid)


def unsupported(problem: Problem, settings: Settings) -> str | None:
    """Why the chosen method cannot take this kind of problem."""
    channels, method = problem.channels, settings.method
    if method == "if" and problem.lag:
        return f"solver.method = 'if' needs pump.angle = 0. {_INSTEAD}"
    if method == "sf":
        sites = channels.sites(channels.spacing)
        if sites is None or sites[-1] >= MAX_LATTICE:
            return f"solver.method = 'sf' needs gaps that are multiples of the smallest. {_INSTEAD}"
    return None


def too_large(problem: Problem, settings: Settings) -> str | None:
    """Why even the first grid is past a limit."""
    channels, method = problem.channels, settings.method
    free = coarsest_grid(problem).steps
    if free > MAX_STEPS and not (method in EXACT and settings.steps):
        return (
            f"this run needs at least {free:.3g} time steps, and the limit is {MAX_STEPS:,}. Its "
            f"channels reach {channels.reach:.3g} × 2π/T, and it lasts "
            f"{problem.stop / problem.t2:.3g} T2 and {problem.stop * problem.rate:.3g} T_R. "
            "Shorten time.stop, narrow the distribution (or set distribution.centre), "
            "or lower the density."
        )
    first = first_scheme(problem, settings)
    if first.memory > MAX_FIELD_BYTES:
        return f"solver.method = {method!r} would need {first.memory / 2**30:.3g} GiB. {_INSTEAD}"
    if first.seconds > settings.cost_cap:
        return (
            f"the first grid ({first.grid.cells} cells, {first.grid.steps} steps) costs "
            f"{first.seconds:.3g} s, above solver.cost_cap = {settings.cost_cap:g}. Raise the cap, "
            "or make the run smaller."
        )
    return None


def solve(
    problem: Problem, settings: Settings, progress: Progress | None = None
) -> tuple[Trial, float]:
    """The result, and the estimated relative L2 error of its binned intensity."""
    if reason := unsupported(problem, settings) or too_large(problem, settings):
        raise SolverError(reason)
    budget = Budget(settings.cost_cap, settings.samples, progress or Progress())
    if settings.method in EXACT:
        make = partial(exact_scheme, problem, settings.method)
        return _ladder(make, coarsest_grid(problem), settings, budget).settle(settings.tolerance)
    return {"sf": _solve_sf, "if": _solve_if}[settings.method](problem, settings, budget)
