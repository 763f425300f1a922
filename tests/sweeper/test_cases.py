"""From a sweep file to W m⁻², against curves and formulas that this project did not produce."""

import tomllib

import numpy as np
import pytest
from scipy import constants
from scipy.interpolate import CubicSpline

import sweeper
from tests.harness import ROOT, cheap, relative

CASES = ROOT / "tests" / "cases"


def reference(name, time):
    return CubicSpline(*np.loadtxt(CASES / f"{name}.csv", delimiter=",", skiprows=1).T)(time)


@pytest.mark.parametrize(
    "name", ["plateau", "two_plateaus", "pump_pulse", "late_pump", "oblique_pump"]
)
def test_reference_case(name):
    result = sweeper.simulate(CASES / f"{name}.toml")
    assert result.converged
    assert relative(result.intensity, reference(name, result.time)) < 0.01


def test_if_matches_the_plateau_away_from_the_ends():
    settings = {"solver.method": "if", "solver.tolerance": 0.03}
    result = sweeper.simulate(sweeper.load(CASES / "plateau.toml", settings))
    inner = result.intensity[100:-100]
    assert result.method_used == "if" and result.converged
    assert relative(inner, reference("plateau", inner.time)) < 0.03


def test_energy_and_ip_in_si_units():
    """U = ħω0 L n ⟨1 − Z⟩/2, and I_p = 4Nħω0/(A T_R ln²(θ0/2π))."""
    result = sweeper.simulate(cheap(medium={"t1": "inf", "t2": np.inf}, sample={"radius": 5.4e5}))
    omega, column, area = 2 * np.pi * 6.7e9, 5 * 4e-7 * 2e13, np.pi * 5.4e5**2
    photon = constants.hbar * omega
    assert float(result.energy) / (
        photon * column * float(1 - result.final_inversion.mean()) / 2
    ) == pytest.approx(1, 1e-4)
    assert float(result.intensity.mean() * 1e8 / result.energy) == pytest.approx(1)
    rate = (
        2.334948e-30**2 * column * omega / (2 * constants.epsilon_0 * constants.hbar * constants.c)
    )
    ip = 4 * column * photon * rate / np.log(1 / np.sqrt(column * area) / np.pi) ** 2
    assert float(result.ip) / ip == pytest.approx(1, 1e-5)


def test_a_positive_offset_radiates_at_a_positive_offset():
    sweep = tomllib.loads(
        "[distribution]\noffsets = [30]\n[sample]\nn0 = 1e-6\n[analysis]\nband_centres = [-30, 30]"
    )
    result = sweeper.simulate(sweep)
    assert float(result.spectrum.idxmax()) == pytest.approx(30, abs=1)
    bands = result.band_intensity.sum("time")
    assert bands.sel(band_centre=30) > 1e3 * bands.sel(band_centre=-30)
    turn = (
        np.angle(np.vdot(result.exit_field[:-1], result.exit_field[1:]))
        / np.diff(result.field_time)[0]
    )
    assert turn == pytest.approx(-2 * np.pi * 30 / 1e8, rel=0.01)


def test_a_blow_up_is_a_failed_point_without_numbers():
    with pytest.warns(UserWarning, match="failed"):
        result = sweeper.simulate(cheap(solver={"cells": 2, "steps": 4}))
    assert result.status == 2 and "blow up" in result.error.item()
    assert np.isnan(result.intensity).all() and np.isnan(result.energy)


def test_the_user_is_told_when_the_cap_stops_refinement():
    with pytest.warns(UserWarning, match="did not converge"):
        result = sweeper.simulate(cheap(solver={"tolerance": 1e-9, "cost_cap": 0.1}))
    assert result.status == 1 and not result.converged and result.error_estimate > 1e-9
