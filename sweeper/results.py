"""Results as xarray datasets: of a store, of one stored point, or of one run in this process."""

import os
import warnings
from functools import lru_cache, partial
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from solvers.march import Progress
from solvers.problem import Array, SolverError
from storage import records
from storage.records import DamagedError, Record
from storage.store import FORMAT, MARK, Store
from storage.table import FILLS, Region
from sweeper import points
from sweeper.analysis import variables
from sweeper.analysis.shapes import bin_centres
from sweeper.analysis.variables import DONE, PENDING
from sweeper.errors import InputError, refusals, suggest
from sweeper.inputs.loading import Source, load
from sweeper.inputs.physics import Physics
from sweeper.job import SweepJob, attributes
from sweeper.study import Study
from tasks.publishing import assemble

EAGER_VALUES = 2**17  # smaller variables are read at once, except the curves of each point

Location = str | os.PathLike[str]


class Reader:
    """One generation of a store. What its arrays cannot give is taken from the packs."""

    def __init__(self, location: Location) -> None:
        self.store = Store(location)
        self.manifest = self.store.current()
        self.job = SweepJob(self.manifest)
        self.study, self.table = self.job.study, self.manifest.table

    def __dask_tokenize__(self) -> tuple[str, int]:
        return self.store.url, id(self)

    def packs_of(self, numbers: Array) -> list[str]:
        ids = self.job.ids(numbers)
        return [
            name
            for name, (own, _) in records.indexes(self.store.files).items()
            if np.isin(own, ids).any()
        ]

    def _chunk(self, name: str, region: Region, needed: bool) -> Array | None:
        """Raises DamagedError if the chunk is bad, or is missing though `needed`."""
        chunk = self.table.read(self.store.files, name, region)
        if (self.store.generation() or 0) > self.table.generation:
            raise DamagedError("")  # superseded: its place may hold another shape's chunk by now
        if chunk is None and needed:
            raise DamagedError(f"{self.table.key(name, region)}: missing")
        return chunk

    def chunk(self, name: str, region: Region, status: Array | None) -> Array:
        """`status` is the block's as it was on opening. Points pending then stay blank."""
        variable = self.table.variables[name]
        try:
            chunk = self._chunk(name, region, needed=status is not None and bool(status.any()))
        except DamagedError as damage:
            if str(damage) or variable.role != "point":
                problem = (
                    f"has a damaged chunk ({damage})"
                    if str(damage)
                    else "has changed; open it again"
                )
                warnings.warn(
                    f"store {self.store.url} {problem}. `sweeper aggregate` rebuilds chunks.",
                    stacklevel=2,
                )
            block = (
                self.table.blocks_of(self.table.points(region).ravel()[:1])[0]
                if variable.role == "point"
                else None
            )
            chunk = None if block is None else _recover(self, int(block))[name].copy()
        if chunk is None:
            return variable.blank(self.table.extent(name, region))
        if status is not None:
            chunk[status == PENDING] = FILLS[variable.dtype]
        return chunk

    def _part(self, name: str, status: Array, block_id: tuple[int, ...]) -> Array:
        variable = self.table.variables[name]
        indices = zip(variable.dims, block_id, strict=True)
        region = {dim: self.table.span(dim, i) for dim, i in indices if dim in self.table.block}
        return self.chunk(
            name, region, status[(*region.values(), ...)] if variable.role == "point" else None
        )

    def _whole(self, name: str, status: Array | None) -> Array:
        variable = self.table.variables[name]
        out = variable.blank(self.table.shape(name))
        for region in self.table.regions(
            tuple(dim for dim in variable.dims if dim in self.table.block)
        ):
            place = (*region.values(), ...)
            out[place] = self.chunk(name, region, None if status is None else status[place])
        return out

    def dataset(self) -> xr.Dataset:
        table, status = self.table, self._whole("status", None)
        coords = {
            n: (dims, values, table.variables[n].attrs)
            for n, (dims, values, _) in self.study.coordinates.items()
        }
        data = {}
        for name in (*table.named("point"), *table.named("summary")):
            variable, shape = table.variables[name], table.shape(name)
            own = variable.role == "point"
            if name == "status":
                values: Any = status
            elif np.prod(shape) <= EAGER_VALUES and not (own and len(shape) > status.ndim):
                values = self._whole(name, status if own else None)
            else:
                chunks = dask.array.core.normalize_chunks(table.chunks(name), shape)
                read = _Part(partial(self._part, name, status))
                label = f"{name}-{os.urandom(8).hex()}"
                values = dask.array.map_blocks(
                    read, chunks=chunks, name=label, meta=variable.blank((0,) * len(shape))
                )
            data[name] = variable.dims, values, variable.attrs
        return xr.Dataset(data, coords, {MARK: FORMAT, **self.manifest.attrs})

    def point(self, number: int) -> xr.Dataset:
        point_id = int(self.job.ids(np.array([number]))[0])
        packs = self.packs_of(np.array([number]))
        found = [
            r
            for name in packs
            for r in records.read_pack(self.store.files, name)
            if r.id == point_id
        ]
        if not found:
            raise InputError(
                f"{self.job.describe(number)} has not been computed. Run the sweep first."
            )
        return _point_dataset(self.study, number, max(found, key=lambda record: record.rank))


class _Part:
    """Reads a chunk for Dask, which would otherwise hash the whole reader to name the task."""

    def __init__(self, read: Any) -> None:
        self._read, self._token = read, os.urandom(8).hex()

    def __dask_tokenize__(self) -> str:
        return self._token

    def __call__(self, block_id: tuple[int, ...] = ()) -> Array:
        return np.asarray(self._read(block_id))


@lru_cache(maxsize=2)
def _recover(reader: Reader, block: int) -> dict[str, Array]:
    packs = reader.packs_of(reader.table.points(reader.table.region(block)).ravel())
    return assemble(reader.store.files, reader.table, reader.job, block, packs)


def _point_dataset(study: Study, number: int, record: Record) -> xr.Dataset:
    row, table, physics = (
        points.row(study, number, record),
        study.table(),
        Physics(study.sweep.point(number)),
    )
    problem, data = physics.problem, {}
    for name, spec in study.point_specs.items():
        variable, shape = table.variables[name], tuple(table.sizes[dim] for dim in spec.dims)
        values = variable.blank(shape)
        if name in row:
            values[...] = (
                np.reshape(row[name], shape).tolist() if not shape else np.reshape(row[name], shape)
            )
        data[name] = spec.dims, values, variable.attrs
    axes = {
        name: study.coordinates[name][1]
        for name in ("offset", "band_centre")
        if name in table.sizes
    }
    axes["time"] = bin_centres(table.sizes["time"], problem.stop)
    if row["status"] == DONE:
        edges = problem.cell_edges(len(row["inversion"])) * physics.run.sample.length
        axes["field_time"] = bin_centres(len(row["exit_field"]), problem.stop)
        axes |= {"channel": problem.channels.offsets, "position": (edges[1:] + edges[:-1]) / 2}
        phase = row["phase"] if len(row["phase"]) else np.full(len(problem.channels), np.nan)
        row = row | {"weight": problem.channels.weights, "phase": phase}
        data |= {
            name: (spec.dims, row[name], spec.attrs) for name, spec in variables.DETAIL.items()
        }
    coords = {
        name: ((name,), values, variables.COORDINATES[name].attrs) for name, values in axes.items()
    }
    for key, value in study.sweep.varied(number).items():
        coords[study.names[key]] = (), value, table.variables[study.names[key]].attrs
    return xr.Dataset(data, coords, attributes(study))


@refusals()
def open_results(store: Location) -> xr.Dataset:
    """A store's results. Curves are read lazily; it is safe while the sweep runs.

    It shows the points that were finished when it was called. All others are NaN.
    """
    return Reader(store).dataset()


@refusals()
def open_point(store: Location, /, **where: Any) -> xr.Dataset:
    """One stored point, with its full-rate field, phases and inversion. Give a value for each axis."""
    reader = Reader(store)
    study, indices = reader.study, []
    for name in where.keys() - set(study.dims):
        raise InputError(f"the store has no axis {name!r}. {suggest(name, study.dims)}")
    for dim in study.dims:
        values = study.coordinates[dim][1]
        numeric = values.dtype.kind == "f" and isinstance(where.get(dim), int | float)
        match = (
            np.isclose(values, where[dim], rtol=1e-9, atol=0)
            if numeric
            else values == where.get(dim, values)
        )
        if np.count_nonzero(match) != 1:
            raise InputError(
                f"{dim} = {where.get(dim)!r} does not pick one point. Choose from {values}."
            )
        indices.append(np.flatnonzero(match))
    return reader.point(int(study.sweep.grid(indices).item()))


def simulate(sweep: Source) -> xr.Dataset:
    """Solve a sweep without axes in this process. A failure is reported in `status` and `error`."""
    from tasks.cluster import CORES

    study = Study(load(sweep))
    if study.sweep.size > 1:
        raise InputError(
            f"this sweep has {study.sweep.size:,} points, and simulate takes one. Use sweeper.run."
        )
    try:
        record = points.solve(study, 0, Progress(threads=CORES))
    except SolverError as error:
        record = Record(0, records.FAILED, {"error": str(error)})
        warnings.warn(f"the run failed: {error}", stacklevel=2)
    if record.scalars.get("converged") is False:
        estimate = record.scalars["error_estimate"]
        warnings.warn(
            f"the run did not converge: its estimated error is {estimate:.2g}.", stacklevel=2
        )
    return _point_dataset(study, 0, record)
