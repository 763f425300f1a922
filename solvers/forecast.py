"""The grid and the cost that a run is likely to need, foreseen without running it."""

import time
from dataclasses import dataclass
from functools import cache

import numpy as np

from solvers import distributions, methods
from solvers.ctd import Ctd
from solvers.march import march
from solvers.problem import Grid, Problem, Settings
from solvers.resolution import coarsest_grid

LADDER = 2.5  # the cost of all a run's grids, over that of its last


@dataclass(frozen=True)
class Outlook:
    method: str
    grid: Grid
    seconds: float  # nominal
    memory: int  # bytes
    result_bytes: int


@cache
def machine_slowness() -> float:
    """Measured time over nominal time, for a short run here."""
    problem = Problem(distributions.comb(511, 1), rate=1e-5, molecules=1e20, duration=1e8, stop=1e8)
    ratios = []
    for _ in range(6):  # the first may compile
        scheme, began = Ctd(problem, Grid(32, 1024)), time.perf_counter()
        march(scheme)
        ratios.append((time.perf_counter() - began) / scheme.seconds)
    return float(np.median(ratios[1:]))


def outlook(problem: Problem, settings: Settings) -> Outlook:
    grid = Grid(512, 2 * coarsest_grid(problem).steps)
    scheme = methods.exact_scheme(problem, "auto", grid)
    return Outlook(scheme.method, grid, LADDER * scheme.seconds, 1, 16 * grid.steps)
