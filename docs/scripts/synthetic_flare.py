"""Write the synthetic light curve that comes with the flare-fit study.

python docs/scripts/synthetic_flare.py > sweeper/studies/flare-fit-synthetic.csv
"""

import numpy as np

import sweeper

TRUTH = {
    "sample.n0_total": 1.17e-6,
    "pump.pulses.0.amplitude": 2.68e-13,
    "pump.pulses.0.width": 8.1e6,
}
START_MJD, PEAK_JY, NOISE_JY, DAY = 56700.0, 1500.0, 15.0, 86400.0

model = sweeper.simulate(sweeper.load("flare-fit", TRUTH | {"solver.tolerance": 2e-4}))
random = np.random.default_rng(1)
days = np.sort(random.uniform(350, 1150, 150)).round(2)
shape = np.interp(days * DAY, model.time, model.intensity / model.peak_intensity)
print("# SYNTHETIC: a simulated flare with Gaussian noise. No telescope observed it.")
print(f"# Made with {', '.join(f'{key} = {value:g}' for key, value in TRUTH.items())}")
print("MJD,flux (Jy),error (Jy)")
for day, flux in zip(days, PEAK_JY * shape + random.normal(0, NOISE_JY, len(days)), strict=True):
    print(f"{START_MJD + day:.2f},{flux:.1f},{NOISE_JY:g}")
