"""Fit a simulated outbreak, and draw the fit with the truth that it never saw.

python examples/readme_figure.py [OUTPUT.png]
"""

import sys

import jaxepi

truth = jaxepi.inar.simulate_regions(seed=0)["region 1"]
known = jaxepi.Counts([truth.window(0, 50)])
figure = jaxepi.fit(jaxepi.HiddenINAR(), known, horizon=14).plot()
counts = figure.axes[0]
counts.plot(truth.dates[:50], truth.covariates["true_cases"][:50], "k+", label="Simulated truth")
counts.legend(frameon=False, fontsize=9)
figure.savefig(
    next((name for name in sys.argv[1:] if name.endswith(".png")), "missed-cases.png"), dpi=90
)
