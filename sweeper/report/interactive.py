"""Draw a chart with bokeh, for the page."""

from typing import Any

import numpy as np
from bokeh import models
from bokeh.models.text import PlainText
from bokeh.plotting import figure

from sweeper.report.charts import COLOURS, Chart, Series, Shading, cell_edges

_EXACT = "{%.5g}"


def _hover(plot: Any, renderers: list[Any], columns: str) -> None:
    tips = [(column, f"@{column}{_EXACT}") for column in columns]
    plot.add_tools(
        models.HoverTool(
            renderers=renderers, tooltips=tips, formatters={f"@{c}": "printf" for c in columns}
        )
    )


def _shade(plot: Any, chart: Chart, shading: Shading) -> None:
    kind = models.LogColorMapper if shading.log else models.LinearColorMapper
    mapper = kind(
        palette="Viridis256",
        low=float(np.nanmin(shading.z)),
        high=float(np.nanmax(shading.z)),
        nan_color="white",
    )
    colour = {"field": "z", "transform": mapper}
    if shading.z.ndim == 1:
        renderer = plot.scatter(
            "x", "y", size=9, color=colour, source={"x": shading.x, "y": shading.y, "z": shading.z}
        )
    else:
        x, y = np.meshgrid(shading.x, shading.y)
        across, up = np.meshgrid(
            cell_edges(shading.x, chart.log_x), cell_edges(shading.y, chart.log_y)
        )
        sides = {
            "left": across[1:, :-1],
            "right": across[1:, 1:],
            "bottom": up[:-1, 1:],
            "top": up[1:, 1:],
        }
        source = {
            name: values.ravel()
            for name, values in ({"x": x, "y": y, "z": shading.z} | sides).items()
        }
        renderer = plot.quad(**{side: side for side in sides}, color=colour, source=source)
    plot.add_layout(
        models.ColorBar(color_mapper=mapper, title=PlainText(shading.label), width=12), "right"
    )
    _hover(plot, [renderer], "xyz")


def _draw(plot: Any, series: Series, floor: float) -> list[Any]:
    look: dict[str, Any] = {"color": COLOURS[series.colour % len(COLOURS)]}
    x, y, drawn = np.asarray(series.x, float), np.maximum(series.y, floor), []
    if series.style != "dots":
        dash = "dashed" if series.style == "dashed" else "solid"
        width = 1 if series.style == "faint" else 2
        drawn.append(plot.line(x, y, line_dash=dash, line_width=width, **look))
    if series.style in ("dots", "joined"):
        drawn.append(plot.scatter(x, y, size=6 if len(x) < 200 else 3, **look))
    if series.error is not None:
        error = np.nan_to_num(series.error)
        low, high = np.maximum(y - error, floor), y + error
        bars = series.style == "dots"
        drawn.append(
            plot.segment(x, low, x, high, **look)
            if bars
            else plot.varea(x, low, high, alpha=0.25, **look)
        )
    return drawn


def draw(chart: Chart) -> Any:
    """The title is left to the page, where it can wrap. Labels are marked as plain text."""
    labelled = sum(bool(series.label) for series in chart.series)
    plot = figure(
        height=380 + 22 * labelled,
        sizing_mode="stretch_width",
        x_axis_type="log" if chart.log_x else "linear",
        y_axis_type="log" if chart.log_y else "linear",
        tools="pan,box_zoom,wheel_zoom,reset,save",
    )
    plot.toolbar.logo = None
    plot.xaxis.axis_label = PlainText(chart.x_label)
    plot.yaxis.axis_label = PlainText(chart.y_label)
    plot.axis.axis_label_text_font_style = "normal"
    if chart.ticks:
        plot.xaxis.ticker = list(range(len(chart.ticks)))
        plot.xaxis.major_label_overrides = dict(enumerate(chart.ticks))
    if chart.y_range:
        plot.y_range = models.Range1d(*chart.y_range)
    if chart.shading:
        _shade(plot, chart, chart.shading)
    lowest = min(
        (np.nanmin(np.where(s.y > 0, s.y, np.inf), initial=np.inf) for s in chart.series), default=1
    )
    floor = (chart.y_range[0] if chart.y_range else lowest) / 10 if chart.log_y else -np.inf
    drawn = {series: _draw(plot, series, floor) for series in chart.series}
    if drawn and not chart.shading:
        _hover(plot, [renderers[0] for renderers in drawn.values()], "xy")
    if labelled:
        items = [
            models.LegendItem(label={"value": s.label}, renderers=r)
            for s, r in drawn.items()
            if s.label
        ]
        legend = models.Legend(
            items=items, click_policy="hide", location="left", border_line_color=None, spacing=0
        )
        plot.add_layout(legend, "below")
    return plot
