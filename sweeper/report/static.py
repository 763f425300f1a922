"""Draw a chart with matplotlib, for print."""

import re
import textwrap
import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweeper.report.charts import COLOURS, Chart, Series, cell_edges

STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 7.5,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "text.usetex": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}
WIDTH, HEIGHT = 5.0, 3.3  # inches
LINE_CHARACTERS = 66
LOOKS: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.2},
    "faint": {"linewidth": 0.7, "alpha": 0.7},
    "dashed": {"linewidth": 1, "linestyle": "--"},
    "dots": {"linestyle": "", "marker": "o"},
    "joined": {"linewidth": 1, "marker": "o"},
}


def _literal(text: str, lines: int = 3) -> str:
    """Wrapped, and with nothing in it that matplotlib would typeset as a formula."""
    text = text.replace(" = ", "\xa0=\xa0")
    return "\n".join(
        textwrap.wrap(text, LINE_CHARACTERS, max_lines=lines, placeholder="…")
    ).replace("$", r"\$")


def _draw(axes: Axes, series: Series) -> Any:
    colour, size = COLOURS[series.colour % len(COLOURS)], 3.2 if len(series.x) < 200 else 1.2
    (line,) = axes.plot(series.x, series.y, color=colour, markersize=size, **LOOKS[series.style])
    if series.error is not None and series.style == "dots":
        axes.errorbar(series.x, series.y, series.error, fmt="none", ecolor=colour, elinewidth=0.6)
    elif series.error is not None:
        axes.fill_between(
            series.x,
            series.y - series.error,
            series.y + series.error,
            color=colour,
            alpha=0.25,
            linewidth=0,
        )
    return line


def draw(
    chart: Chart,
    heading: str,
    folder: Path,
    suffixes: tuple[str, ...] = ("png", "pdf"),
    dpi: int = 300,
) -> None:
    labelled = [series for series in chart.series if series.label]
    columns = max(1, min(3, 76 // (max((len(series.label) for series in labelled), default=1) + 7)))
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(
            (WIDTH, HEIGHT + 0.16 * np.ceil(len(labelled) / columns)), layout="constrained"
        )
        axes = figure.subplots()
        if shading := chart.shading:
            norm = "log" if shading.log else "linear"
            if shading.z.ndim == 2:
                edges = cell_edges(shading.x, chart.log_x), cell_edges(shading.y, chart.log_y)
                shaded: Any = axes.pcolormesh(*edges, shading.z, norm=norm)
            else:
                shaded = axes.scatter(shading.x, shading.y, 22, shading.z, norm=norm)
            figure.colorbar(shaded, label=_literal(shading.label))
        lines = {series: _draw(axes, series) for series in chart.series}
        axes.set(
            xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear"
        )
        axes.set(xlabel=_literal(chart.x_label), ylabel=_literal(chart.y_label), ylim=chart.y_range)
        if chart.ticks:
            axes.set_xticks(range(len(chart.ticks)), chart.ticks)
        figure.suptitle(f"{_literal(heading, 2)}\n{_literal(chart.title)}", fontsize=9)
        if labelled:
            texts = [_literal(series.label, 2) for series in labelled]
            figure.legend(
                [lines[s] for s in labelled],
                texts,
                loc="outside lower center",
                ncols=columns,
                frameon=False,
            )
        for suffix in suffixes:
            figure.savefig(folder / f"{file_name(chart)}.{suffix}", dpi=dpi)
            figure.set_layout_engine("none")  # once is enough


def file_name(chart: Chart) -> str:
    return re.sub(r"[^\w-]", "_", chart.name)
