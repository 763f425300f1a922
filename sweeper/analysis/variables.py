"""The result variables, declared once. The store, `simulate` and the reference derive from this."""

from typing import NamedTuple

FLUX = "W m-2"
PENDING, DONE, FAILED = range(3)


class Spec(NamedTuple):
    units: str
    long_name: str
    dtype: str = "float64"
    dims: tuple[str, ...] = ()  # after the sweep's axes

    @property
    def attrs(self) -> dict[str, str]:
        return {"units": self.units, "long_name": self.long_name}


def with_error(name: str, units: str, meaning: str) -> dict[str, Spec]:
    return {name: Spec(units, meaning), f"{name}_error": Spec(units, f"standard error of {name}")}


FIT = {
    **with_error("fit_amplitude", FLUX, "tanh fit: amplitude"),
    **with_error("fit_onset", "s", "tanh fit: onset"),
    **with_error("fit_width", "s", "tanh fit: width"),
    "fit_residual": Spec("1", "tanh fit: relative residual in 32 bins"),
    "fit_reason": Spec("1", "tanh fit: why there is none", "string"),
}

ENVELOPE_PULSE = {
    "envelope_peak": Spec(FLUX, "peak of the envelope"),
    "envelope_delay": Spec("s", "time of the envelope's peak"),
    "envelope_fwhm": Spec("s", "FWHM of the envelope"),
}

POINT = {
    "status": Spec("1", "0 pending, 1 done, 2 failed", "int8"),
    "error": Spec("1", "why the point failed", "string"),
    "intensity": Spec(FLUX, "exit intensity", dims=("time",)),
    "envelope": Spec(FLUX, "band-filtered intensity", dims=("time",)),
    "smoothed": Spec(FLUX, "Gaussian-filtered intensity", dims=("time",)),
    "band_intensity": Spec(FLUX, "intensity within one band", dims=("band_centre", "time")),
    "spectrum": Spec("J m-2", "energy per channel", dims=("offset",)),
    "energy": Spec("J m-2", "radiated energy"),
    "window_energy": Spec("J m-2", "energy in the window"),
    "peak_intensity": Spec(FLUX, "peak intensity"),
    "peak_time": Spec("s", "time of the peak"),
    "fwhm": Spec("s", "FWHM of the highest lobe"),
    "pulse_duration": Spec("s", "duration of the emission"),
    **ENVELOPE_PULSE,
    "ip": Spec(FLUX, "I_p, the resonant peak intensity"),
    "chi2": Spec("rad2", "χ² of the exit phases"),
    "nonlinear_fraction": Spec("1", "non-linear share of the length"),
    **FIT,
    "error_estimate": Spec("1", "estimated relative L2 error of the intensity"),
    "converged": Spec("1", "whether the error estimate meets the tolerance", "bool"),
    "method_used": Spec("1", "solver of the final grid", "string"),
    "window_used": Spec("channel", "SF window"),
    "cells": Spec("1", "cells of the final grid", "int64"),
    "steps": Spec("1", "time steps of the final grid (IF: Fourier modes)", "int64"),
    "runtime": Spec("s", "time spent solving"),
}

# Only with an observed light curve. A unit of "flux" stands for that file's unit.
MISFIT = {
    "misfit": Spec("1", "misfit to the light curve"),
    "misfit_scale": Spec("flux / (W m-2)", "observed flux per model intensity"),
    "misfit_offset": Spec("s", "observed time at which the model starts"),
    "misfit_baseline": Spec("flux", "constant observed flux"),
}

# Only with a seed axis: NAME_mean and NAME_sem of these, and mean_NAME for the mean curves.
AVERAGED = (
    "intensity",
    "envelope",
    "energy",
    "window_energy",
    "peak_intensity",
    "peak_time",
    "fwhm",
    "pulse_duration",
    *ENVELOPE_PULSE,
    "chi2",
    "nonlinear_fraction",
)
OF_MEAN = {**ENVELOPE_PULSE, **FIT}

# Of one point at its own resolution, from `simulate` and `open_point`.
DETAIL = {
    "exit_field": Spec("V m-1", "complex exit field E⁺", "complex128", ("field_time",)),
    "phase": Spec("rad", "exit phase at the coherence time", dims=("channel",)),
    "weight": Spec("1", "weight of the channel", dims=("channel",)),
    "inversion": Spec("1", "lowest mean inversion over time", dims=("position",)),
    "final_inversion": Spec("1", "mean inversion at the end", dims=("position",)),
}

COORDINATES = {
    "time": Spec("s", "time"),
    "seconds": Spec("s", "time"),
    "offset": Spec("channel", "Doppler offset"),
    "band_centre": Spec("channel", "centre of the band"),
    "field_time": Spec("s", "time"),
    "channel": Spec("channel", "Doppler offset"),
    "position": Spec("m", "distance from the entrance"),
    "observation": Spec("s", "time of the observation"),
    "parameter": Spec("1", "fitted parameter", "string"),
    "other_parameter": Spec("1", "fitted parameter", "string"),
}
