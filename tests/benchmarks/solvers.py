"""The solvers' speed: `python -m tests.benchmarks.solvers [FIGURE.png]`, on an idle machine."""

import math
import sys
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from mbsolver.two_level import solve_1d
from threadpoolctl import threadpool_limits

from solvers import distributions, rk4
from solvers.binning import bin_means
from solvers.ctd import Ctd
from solvers.fourier import Fourier
from solvers.jit import kernel
from solvers.lanes import splat, total
from solvers.march import Progress, march
from solvers.multilevel import Multilevel
from solvers.problem import Grid, Start
from solvers.resolution import power_of_two
from solvers.sf import Sf
from solvers.wavefront import Wavefront
from tests.benchmarks.common import best_of, heading, row
from tests.harness import problem, relative

CELLS = 512  # of a real run; the timings take some of them
CTD_OPERATIONS = 14  # vector arithmetic instructions in one update


def line(channels, cells=CELLS):
    """A part of the paper's sample that is `cells` real cells long."""
    sample = problem(distributions.comb(channels, 1), 3e-8)
    return replace(sample, rate=sample.rate * cells / CELLS)


def cell_of(scheme):
    """The action that takes the scheme's next group of cells, start and all, and its cell count."""
    field, count = scheme.entering(), scheme.group
    firsts = iter(range(0, scheme.grid.cells, count))

    def action():
        first = next(firsts)
        scheme.begin(slice(first, first + count), field, np.ones(count), np.ones(count))(
            0, scheme.grid.steps
        )

    action()  # compiles, and builds the tables that all cells share
    return action, count


def per_cell(rounds, *schemes):
    actions, counts = zip(*map(cell_of, schemes), strict=True)
    return [time / count for time, count in zip(best_of(rounds, *actions), counts, strict=True)]


def steps_for(channels):
    return max(256, power_of_two(2 * channels))


def exact(kind, channels):
    return kind(line(channels), Grid(CELLS, steps_for(channels)))


def windowed(channels, shape="rectangular"):
    return Sf(line(channels), Grid(CELLS, 512), shape, 160)


def baseline():
    """Seconds per update of the NumPy RK4, at the number of cells that suits it best."""
    short = replace(line(1023), stop=5e5)
    sizes = (16, 64, 400)
    times = best_of(3, *(lambda c=cells: rk4.solve(short, Grid(c, 6400 // c)) for cells in sizes))
    return min(
        time / (cells * (6400 // cells + 1) * 1023)
        for time, cells in zip(times, sizes, strict=True)
    )


@kernel
def _multiply_adds(count, factor):
    a, b, c, d, e, f = splat(1.0), splat(2.0), splat(3.0), splat(4.0), splat(5.0), splat(6.0)
    g, h, i, j = splat(7.0), splat(8.0), splat(9.0), splat(10.0)
    for _ in range(count):
        a, b, c, d, e = (
            a * factor + 1.0,
            b * factor + 1.0,
            c * factor + 1.0,
            d * factor + 1.0,
            e * factor + 1.0,
        )
        f, g, h, i, j = (
            f * factor + 1.0,
            g * factor + 1.0,
            h * factor + 1.0,
            i * factor + 1.0,
            j * factor + 1.0,
        )
    return total(a + b + c + d + e + f + g + h + i + j)


def against_mbsolver():
    """For each solver the cheapest grid, in steps of √2, whose intensity is within 4 %."""
    sample = problem(
        distributions.comb(1, 1), 1.5e-6, t1=math.inf, t2=math.inf, start=Start("uniform")
    )
    truth = bin_means(np.abs(march(Wavefront(sample, Grid(8192, 16384))).field) ** 2, 1000)

    def ours(cells, steps):
        return bin_means(np.abs(march(Wavefront(sample, Grid(cells, steps))).field) ** 2, 1000)

    def theirs(cells, steps):  # its time is in units of T, and its field is −ΩT
        tipped = {"theta0": 2 / math.sqrt(sample.molecules), "t1": math.inf, "t2": math.inf}
        found = solve_1d(
            t_max=1, nt=steps + 1, nz=cells + 1, eta=sample.rate * sample.stop, **tipped
        )
        power = found.intensity[-1] / sample.stop**2
        return bin_means((power[1:] + power[:-1]) / 2, 1000)

    def cheapest(solve, fewest):
        sizes = [round(2 ** (power / 2)) for power in range(12, 40)]
        grids = ((c, s) for c in sizes if c >= fewest for s in sizes if 180 <= s <= 2048)
        failed = []
        for grid in sorted(grids, key=math.prod):
            # The error along the length alone rules out that many cells at any number of steps.
            if not any(grid[0] <= cells for cells in failed):
                if (error := relative(solve(*grid), truth)) <= 0.04:
                    return grid, error, best_of(3, lambda grid=grid: solve(*grid))[0]
                if grid[1] >= 512 and error > 0.06:
                    failed.append(grid[0])
        raise AssertionError("no grid reached 4 %")

    return cheapest(ours, 64), cheapest(theirs, 4096)


def table():
    heading("Solvers, on one thread")
    base = baseline()
    row("NumPy RK4, 1,023 channels", f"{base * 1e9:.0f} ns per update")
    _multiply_adds(1, 0.5)
    peak = 8 * 10 * 10**7 / best_of(5, lambda: _multiply_adds(10**7, 0.5))[0]
    update = per_cell(9, exact(Ctd, 1023))[0] / (1023 * 2048)
    share = (
        f"{CTD_OPERATIONS / update / peak:.0%} of the peak of {peak / 1e9:.1f} G multiply-adds/s"
    )
    row(
        "CTD, 1,023 channels",
        f"{update * 1e9:.2f} ns, {base / update:.0f}× RK4; {share}",
        "150×",
        base / update >= 150,
    )
    plain, lanes = (
        t / 2048 for t in per_cell(5, *(k(line(1), Grid(CELLS, 2048)) for k in (Ctd, Wavefront)))
    )
    row(
        "CTD, one channel",
        f"{lanes * 1e9:.0f} ns with cells in lanes, {plain * 1e9:.0f} ns without",
    )

    small, large, sinc = per_cell(7, windowed(8191), windowed(81910), windowed(8191, "sinc"))
    update = small / (8191 * 512)
    row(
        "SF, 8,191 channels, window 160",
        f"{update * 1e9:.1f} ns, {base / update:.0f}× RK4",
        "10×",
        base / update >= 10,
    )
    row("SF, 10× the channels", f"{large / small:.1f}× the time", "12×", large / small <= 12)
    row("SF, sinc kernel by FFT", f"{sinc / (8191 * 512) * 1e9:.0f} ns")

    (narrow, _), (wide, _) = cell_of(exact(Multilevel, 32767)), cell_of(exact(Multilevel, 262143))
    eight, large = best_of(
        7, lambda: [narrow() for _ in range(8)], wide
    )  # equally long, so equally noisy
    speed = base * 32767 * 65536 / (eight / 8)
    row(
        "Multilevel, 32,767 channels",
        f"{eight / 8:.3f} s per cell, {speed:,.0f}× RK4",
        "1,000×",
        speed >= 1000,
    )
    row(
        "Multilevel, 8× the channels",
        f"{8 * large / eight:.1f}× the time",
        "13×",
        8 * large / eight <= 13,
    )

    ours, theirs = against_mbsolver()
    both = "; ".join(f"{t:.2g} s for {e:.1%} on {c:,} × {s:,}" for (c, s), e, t in (ours, theirs))
    row(
        "One resonant channel, against mbsolver",
        f"{theirs[2] / ours[2]:,.0f}× ({both})",
        "1,000×",
        theirs[2] / ours[2] >= 1000,
    )

    for scheme in (
        Multilevel(line(32767, 32), Grid(32, 65536)),
        Ctd(line(1023), Grid(CELLS, 8192)),
    ):
        one, two = best_of(3, *(lambda n=n, s=scheme: march(s, Progress(n)) for n in (1, 2)))
        name = f"{scheme.method}, {len(scheme.problem.channels):,} channels"
        row(f"Two threads: {name}", f"{one / two:.2f}× one thread", "1.6×", one / two >= 1.6)
    return base


def figure(base, path):
    counts = [2**power - 1 for power in range(1, 19, 2)] + [2**18 - 1]
    methods = {
        "CTD": (lambda n: exact(Wavefront if n < 128 else Ctd, n), 32767),
        "multilevel": (lambda n: exact(Multilevel, n), math.inf),
        "SF, window 160": (windowed, 131071),
        "IF, 50 modes (per Runge-Kutta cell)": (
            lambda n: Fourier(line(n), Grid(CELLS, 1024), 50, 50),
            127,
        ),
    }
    drawing = Figure((5.5, 3.8), layout="constrained")
    axes = drawing.subplots()
    for name, (make, most) in methods.items():
        some = [n for n in counts if n <= most]
        axes.loglog(some, [per_cell(2, make(n))[0] for n in some], "o-", markersize=3, label=name)
    axes.loglog(
        counts,
        [base * n * steps_for(n) for n in counts],
        "k--",
        label="NumPy RK4, scaled from 1,023",
    )
    axes.set(xlabel="channels", ylabel="time per cell (s)")
    axes.legend(fontsize=8)
    drawing.savefig(path, dpi=130)


if __name__ == "__main__":
    with threadpool_limits(1):
        figure(table(), sys.argv[1] if len(sys.argv) > 1 else "speed.png")
