"""Queries and reports."""

import csv
import io
import json

import numpy as np
import pytest
import xarray as xr

from sweeper.results import export
from tests.harness import plain
from tests.sweeper.conftest import TITLE

pytestmark = pytest.mark.slow


def test_select_with_units_and_reduce(cli, grid):
    words = [
        "energy",
        "--select",
        "n0=3e-13 cm-3:6e-7",
        "--select",
        "pump.angle=0,30 deg",
        "--reduce",
        "seed=sem",
    ]
    status, output = cli("query", grid, *words, "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(output)))
    expected = plain(grid).energy_sem.sel(n0=[4e-7, 6e-7], angle=[0, 30])
    assert status == 0 and list(rows[0]) == ["n0", "angle", "energy"]
    np.testing.assert_allclose([float(row["energy"]) for row in rows], expected.values.ravel())


def test_json_is_strict_and_has_units(cli, grid):
    found = json.loads(cli("query", grid, "--format", "json")[1], parse_constant=pytest.fail)
    assert found["title"] == TITLE and found["units"]["energy"] == "J m-2"
    assert [row["energy"] is None for row in found["rows"]] == [False] * 18 + [True] * 6


def test_netcdf_holds_everything(cli, grid, tmp_path):
    assert cli("query", grid, "-o", tmp_path / "all.nc")[0] == 0
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "all.nc"), plain(grid))


def test_a_missing_points_zeros_are_not_averaged(cli, grid):
    (row,) = json.loads(
        cli(
            "query",
            grid,
            "cells",
            "--reduce",
            "n0=min",
            "--reduce",
            "angle=min",
            "--reduce",
            "seed=min",
            "--format",
            "json",
        )[1]
    )["rows"]
    assert row["cells"] >= 64


def test_csv_text_is_never_a_formula():
    data = xr.Dataset({"error": ("i", ["=1+1", "fine, really"]), "x": ("i", [-1.5, 2])})
    assert export.as_text(data, "csv").splitlines()[1:] == ["0,'=1+1,-1.5", '1,"fine, really",2.0']


@pytest.mark.parametrize(
    ("words", "part"),
    [
        (["enrgy"], "'energy'"),
        (["--select", "no=1"], "'n0'"),
        (["--select", "n0=5e-7"], "4e-07"),
        (["--select", "n0=3 s"], "dimension"),
        (["--reduce", "seed=avg"], "median"),
        (["error", "--reduce", "seed"], "text"),
        (["--format", "netcdf"], "--output"),
    ],
)
def test_bad_queries(cli, grid, words, part):
    status, output = cli("query", grid, *words)
    assert status == 2 and part in output
