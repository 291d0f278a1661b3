"""Downed wood: a million tallied logs on 100,000 plots, from a CSV file.

The whole of `tally_deadwood`, reading included, is timed against two ways to read the logs alone:
plotframe's reader, which checks every value, and `pandas.read_csv`, which checks none and may use
every core. The tract is a 31 km wide polygon of 5,000 vertices. Imports are left out.
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from harness import Figure, seconds, show

import plotframe as pf
from plotframe.pipeline.commands.deadwood.inputs import read_logs
from plotframe.pipeline.steps.job import Job

LOGS, PLOTS = 1_000_000, 100_000
CASES = {
    "line intersect": {"method": "lis", "line_length": "50m"},
    "DLPDS": {"method": "dlpds", "factor": "14m3/ha", "max_distance": "20m"},
    "point relascope": {"method": "prs", "angle": 45},
}


def write_inputs(folder: Path) -> shapely.Geometry:
    """Write the plots and the logs, and give the tract."""
    rng = np.random.default_rng(1)
    turn = np.linspace(0, 2 * np.pi, 5000, endpoint=False)
    rim = (15_000 + 500 * np.sin(40 * turn)) * np.exp(1j * turn)
    tract = shapely.Polygon(np.column_stack([rim.real, rim.imag]))
    xy = rng.uniform(-15_500, 15_500, (2 * PLOTS, 2))
    x, y = xy[shapely.contains_xy(tract, *xy.T)][:PLOTS].T
    ids = np.array([f"P{number}" for number in range(PLOTS)])
    pd.DataFrame({"plot_id": ids, "x": x, "y": y}).to_csv(folder / "plots.csv", index=False)
    diameter_cm, length_m = 8 + rng.gamma(2, 8, LOGS), 2 + rng.gamma(2, 2, LOGS)
    reach_m = np.minimum(0.028 * diameter_cm**2, np.minimum(0.45 * length_m, 20))
    logs = {
        "plot_id": ids[np.sort(rng.integers(PLOTS, size=LOGS))],
        "diameter_cm": diameter_cm.round(1),
        "length_m": length_m.round(1),
        "distance_m": (rng.uniform(0, 0.95, LOGS) * reach_m).round(2),
        "azimuth": rng.integers(360, size=LOGS),
        "tilt_deg": rng.integers(25, size=LOGS),
    }
    pd.DataFrame(logs).to_csv(folder / "logs.csv", index=False)
    return tract


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tract = write_inputs(folder)
        tally = partial(
            pf.tally_deadwood,
            plots=folder / "plots.csv",
            logs=folder / "logs.csv",
            empty_plots="measured",
            input_crs="local",
        )
        peers = {
            "plotframe's reader": seconds(lambda: read_logs(Job("deadwood"), folder / "logs.csv")),
            "`pandas.read_csv`": seconds(lambda: pd.read_csv(folder / "logs.csv")),
        }
        cases = CASES | {"DLPDS, corrected at the edge": CASES["DLPDS"] | {"tract": tract}}
        for case, flags in cases.items():
            ours = seconds(partial(tally, **flags))
            for peer, reading in peers.items():
                what, readings = f"A million logs, {case}", f"{ours:.2f} s; reading {reading:.2f} s"
                yield Figure(f"{what}, over {peer}", ours / reading, "×", readings, at_most=5)


if __name__ == "__main__":
    show(run())
