"""The demo's districts get about 100,000 plots, with PSUs, strata, three trees each, an edge
correction and estimates. `plotframe report` then runs on that GeoPackage as a whole process, with
imports and reading.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Figure, seconds, show

import plotframe as pf

EXAMPLE = Path(str(files("plotframe") / "data" / "example"))


def inventory() -> pf.Result:
    districts, random = EXAMPLE / "districts.gpkg", np.random.default_rng(1)
    psus = pf.assign_psus(pf.make_grid(districts, plot_count=100_000, panels=5, seed=1))
    strata = pf.post_stratify(EXAMPLE / "cover.tif", plots=psus, legend="nlcd", unit_field="name")
    trees = pd.DataFrame({"plot_id": strata.plots["plot_id"].repeat(3).to_numpy()})
    trees["subplot"] = random.integers(1, 6, len(trees))
    for name, (low, high) in {
        "azimuth": (0, 360),
        "distance_m": (0, 5),
        "dbh_cm": (13, 60),
    }.items():
        trees[name] = random.uniform(low, high, len(trees))
    return pf.estimate_totals(pf.correct_slopover(plots=strata, trees=trees, tract=districts))


def run() -> Iterator[Figure]:
    result = inventory()
    plots = f"{len(result.plots):,} plots"
    with tempfile.TemporaryDirectory() as folder:
        package, page = result.write(Path(folder, "big.gpkg")), Path(folder, "report.html")
        command = [sys.executable, "-m", "plotframe", "report", package, "-o", page, "--overwrite"]
        took = seconds(
            lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True), 1
        )
        yield Figure("Time of `report`", took, "s", plots, at_most=30)
        yield Figure("Size of the page", page.stat().st_size / 1e6, "MB", plots, at_most=10)


if __name__ == "__main__":
    show(run())
