"""Choose the charts from the shape of the sweep."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from sweeper.analysis.findings import place
from sweeper.analysis.tanh_fit import tanh_envelope
from sweeper.analysis.trends import TRENDS, fit_trend
from sweeper.analysis.variables import DONE
from sweeper.reader import Reader
from sweeper.report import details
from sweeper.report.charts import DOTS, Chart, Series, Shading, label, spans_decades, spread
from sweeper.results import point_dataset

CURVES, PANELS = 6, 6  # the most lines in a chart, and the most charts of one kind
SCALARS = (
    "chi2",
    "energy",
    "envelope_peak",
    "envelope_delay",
    "pulse_duration",
    "nonlinear_fraction",
)
MAPPED = ("chi2", "energy", "envelope_delay")
FITS = " (dashed: tanh fit)"

Pick = dict[str, int]


class Chooser:
    def __init__(self, reader: Reader, results: xr.Dataset) -> None:
        self._reader, self._study, self._results = reader, reader.study, results
        self._axes = dict(zip(self._study.dims, self._study.sweep.axes, strict=True))
        self._done = results["status"] == DONE
        # Longest first. A stable sort keeps the user's order among equals.
        self._dims = sorted(
            (d for d in self._study.mean_dims if results.sizes[d] > 1),
            key=lambda d: -results.sizes[d],
        )
        self._level = dict.fromkeys(set(self._study.mean_dims) - set(self._dims), 0)

    def _mean(self, name: str) -> tuple[xr.DataArray, xr.DataArray | None]:
        """The mean over seeds and its error, even where the aggregation has not run yet."""
        results, seeds = self._results, self._study.seed_dims
        if not seeds:
            return results[name].isel(self._level), None
        if f"{name}_mean" in results and int(results["points_used"]) == int(self._done.sum()):
            return results[f"{name}_mean"].isel(self._level), results[f"{name}_sem"].isel(
                self._level
            )
        return results[name].mean(seeds, keep_attrs=True).isel(self._level), None

    def _picks(self, dims: list[str], most: int, fixed: Pick | None = None) -> list[Pick]:
        """Evenly spread combinations of `dims` at which some point has finished."""
        done = self._done.isel(fixed or {})
        found = np.argwhere(
            done.any([d for d in done.dims if d not in dims]).transpose(*dims).values
        )
        return [dict(zip(dims, found[i].tolist(), strict=True)) for i in spread(len(found), most)]

    def _name(self, pick: Pick) -> str:
        return place(self._done.isel(pick), self._study)

    def _coordinate(self, dim: str) -> xr.DataArray | None:
        """The numbers along an axis, if it is one along which a curve makes sense."""
        axis = self._axes[dim]
        values = self._results[self._study.names[next(iter(axis.columns))]]
        usable = values.dtype.kind in "fi" and not axis.sampled and np.isfinite(values).all()
        return values if usable and len(np.unique(values)) == len(values) else None

    def _time(self, curve: xr.DataArray) -> Any:
        return curve["seconds" if "seconds" in curve.coords else "time"].values

    def _tanh(self, pick: Pick, time: Any, colour: int) -> list[Series]:
        prefix, place_ = "mean_" * bool(self._study.seed_dims), pick | self._level
        fit = [
            float(self._results[f"{prefix}fit_{part}"].isel(place_))
            for part in ("amplitude", "onset", "width")
        ]
        if not np.isfinite(fit).all():
            return []
        t2 = self._study.sweep.point(self._number(place_)).medium.t2
        return [Series(time, tanh_envelope(time, fit[0], fit[1], fit[2], t2), "", "dashed", colour)]

    def _number(self, pick: Pick) -> int:
        return int(
            self._study.sweep.grid(
                [np.array([pick.get(dim, 0)]) for dim in self._study.dims]
            ).item()
        )

    def transients(self) -> Iterator[Chart]:
        name = "smoothed" if "smoothed" in self._results else "envelope"
        wide = self._study.sweep.values("distribution.channels").max() > 20 or name == "smoothed"
        name = name if wide else "intensity"
        (means, errors), raw = self._mean(name), self._mean("intensity")[0]
        for number, fixed in enumerate(self._picks(self._dims[1:], PANELS), 1):
            title = ", ".join(
                filter(None, ["Mean over seeds" * bool(self._study.seed_dims), self._name(fixed)])
            )
            chart = Chart(
                f"transients-{number}", title or "Exit intensity", "time (s)", label(means)
            )
            for colour, pick in enumerate(self._picks(self._dims[:1], CURVES, fixed)):
                curve, error = (
                    means.isel(fixed | pick),
                    None if errors is None else errors.isel(fixed | pick).values,
                )
                if not self._dims and wide:
                    chart.series.append(
                        Series(self._time(raw), raw.values, "unfiltered", "faint", 7)
                    )
                chart.series.append(
                    Series(
                        self._time(curve),
                        curve.values,
                        self._name(pick) or name,
                        "line",
                        colour,
                        error,
                    )
                )
                chart.series += self._tanh(fixed | pick, self._time(curve), colour)
                chart.title = chart.title.removesuffix(FITS) + FITS * any(
                    s.style == "dashed" for s in chart.series
                )
            peaks = np.array([np.nanmax(series.y) for series in chart.series])
            if peaks.min() > 0 and peaks.max() > 30 * peaks.min():
                chart.log_y, chart.y_range = True, (peaks.min() * 1e-2, peaks.max() * 3)
            yield chart

    def _add_trends(
        self, chart: Chart, measure: str, dim: str, pick: Pick, colour: int, labelled: bool
    ) -> None:
        fitted = [
            n
            for n, key in self._study.trends.items()
            if TRENDS[n].measure == measure and self._study.dim_of(key) == dim
        ]
        for style, name in zip(itertools.cycle(("dashed", "faint")), fitted):
            x = self._study.sweep.swept[self._study.trends[name]].astype(float)
            values = (
                self._results[measure]
                .isel(pick | self._level)
                .transpose(dim, ...)
                .values.reshape(len(x), -1)
            )
            fit = fit_trend(TRENDS[name], x, values)
            text = f"{name} = {fit.value:.3g}" * labelled
            if fit.curve and (len(fitted) > 1 or not fit.note):
                fine = (
                    np.geomspace(x.min(), x.max(), 400)
                    if x.min() > 0
                    else np.linspace(x.min(), x.max(), 1000)
                )
                chart.series.append(Series(fine, fit.curve(fine), text, style, colour + labelled))
            elif np.isfinite(fit.value) and not fit.curve:
                chart.series.append(
                    Series(
                        np.full(2, fit.value),
                        np.array([0, np.nanmax(values)]),
                        text,
                        "dashed",
                        colour + labelled,
                    )
                )

    def curves(self) -> Iterator[Chart]:
        """Each measure along the longest axis, and along any other that has a fit."""
        along = [dim for dim in self._dims if self._coordinate(dim) is not None]
        pairs = [(measure, along[0]) for measure in SCALARS if along]
        pairs += [
            (TRENDS[name].measure, self._study.dim_of(key))
            for name, key in self._study.trends.items()
        ]
        for measure, dim in dict.fromkeys(pairs):
            (means, errors), x = self._mean(measure), self._coordinate(dim)
            if x is None or not np.any(np.isfinite(means) & (means != 0)):
                continue
            order, picks = (
                np.argsort(x.values),
                self._picks([d for d in self._dims if d != dim], CURVES),
            )
            order = order[spread(len(order), DOTS)]
            title = f"{measure} against {x.name}{', mean over seeds' * bool(self._study.seed_dims)}"
            chart = Chart(
                f"{measure}-{dim}", title, label(x), label(means), log_x=spans_decades(x.values)
            )
            for colour, pick in enumerate(picks):
                y = means.isel(pick).values
                shown = order[np.isfinite(y[order])]
                error = None if errors is None else errors.isel(pick).values[shown]
                chart.series.append(
                    Series(x.values[shown], y[shown], self._name(pick), "joined", colour, error)
                )
                self._add_trends(chart, measure, dim, pick, colour, len(picks) == 1)
            chart.log_y = measure != "chi2" and spans_decades(means.values)
            yield chart

    def rows(self) -> Iterator[Chart]:
        """Where the longest axis is a list of cases and no quantity: each case by its number."""
        if (
            not self._dims
            or self._coordinate(self._dims[0]) is not None
            or self._axes[self._dims[0]].sampled
        ):
            return
        dim = self._dims[0]
        for measure in ("energy", "envelope_delay", "nonlinear_fraction"):
            means, errors = self._mean(measure)
            cases = means[dim].values
            x_label = (
                f"row of {dim}"
                if self._axes[dim].group
                else f"{dim}: " + ", ".join(f"{i} = {v}" for i, v in enumerate(cases))
            )
            chart = Chart(
                f"{measure}-{dim}",
                f"{measure} for each {dim}",
                x_label,
                label(means),
                log_y=spans_decades(means.values),
            )
            for colour, pick in enumerate(self._picks(self._dims[1:], CURVES)):
                error = None if errors is None else errors.isel(pick).values
                chart.series.append(
                    Series(
                        np.arange(len(cases)),
                        means.isel(pick).values,
                        self._name(pick),
                        "dots",
                        colour,
                        error,
                    )
                )
            yield chart

    def maps(self) -> Iterator[Chart]:
        sampled = [dim for dim in self._dims if self._axes[dim].sampled]
        gridded = [
            dim
            for dim in self._dims
            if self._coordinate(dim) is not None and self._results.sizes[dim] > 2
        ]
        dims = sampled[:1] or gridded[:2]
        names = [
            self._study.names[key]
            for dim in dims
            for key in list(self._axes[dim].columns)[: 2 if sampled else 1]
        ]
        if len(names) < 2 and not sampled:
            return
        others = [d for d in self._dims if d not in dims]
        counts = self._done.sum([d for d in self._done.dims if d not in others]).transpose(*others)
        fixed = dict(
            zip(
                others,
                map(int, np.unravel_index(np.argmax(counts.values), counts.shape)),
                strict=True,
            )
        )
        for measure in MAPPED:
            z = self._mean(measure)[0].isel(fixed).transpose(*dims[::-1])
            for dim in dims:
                z = z.isel({dim: z.notnull().any([d for d in dims if d != dim]).values})
            z = z.sortby(names).isel(
                {dim: spread(z.sizes[dim], DOTS if sampled else 100) for dim in dims}
            )
            if min(z.shape) < 2:
                continue
            x, log = z[names[0]], measure != "chi2" and spans_decades(z.values)
            title = ", ".join(filter(None, [measure, self._name(fixed)]))
            if len(names) == 1:
                yield Chart(
                    f"map-{measure}",
                    title,
                    label(x),
                    label(z),
                    [Series(x.values, z.values, style="dots")],
                    log_y=log,
                )
                continue
            y = z[names[1]]
            shading = Shading(x.values, y.values, z.values, label(z), log)
            yield Chart(
                f"map-{measure}",
                title,
                label(x),
                label(y),
                [],
                shading,
                spans_decades(x.values),
                spans_decades(y.values),
            )

    def _details(self) -> Iterator[Chart]:
        """Of a few points: spread along the longest axis, and the first along the others."""
        rest = [dim for dim in self._study.dims if dim not in self._dims[:1]]
        found = np.argwhere(self._done.any(self._dims[:1]).transpose(*rest).values)
        fixed = dict(zip(rest, found[0].tolist(), strict=True))
        numbers = {
            self._name(p): self._number(fixed | p) for p in self._picks(self._dims[:1], 3, fixed)
        }
        points = {
            name: point_dataset(self._study, n, self._reader.record(n))
            for name, n in numbers.items()
        }
        return details.charts(points, self._name(fixed))

    def charts(self) -> list[Chart]:
        if not self._done.any():
            return []
        found = itertools.chain(
            self.curves(), self.rows(), self.maps(), self.transients(), self._details()
        )
        return list({chart.name: chart for chart in found}.values())
