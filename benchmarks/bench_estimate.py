"""Estimation from CSV files, with imports left out.

The large inventory is synthetic: 100,000 plots of four subplots in 500 units of two strata, and 3
million trees of 50 species. `estimate` reads and checks its four files, and gives trees and basal
area by species with the two-stage variance. The peer is `pandas.read_csv` on the same files.
Memory is the peak of a fresh process. The bootstrap is timed on Wyoming's live volume (3,047
plots), against the same command with the `fia` variance.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from harness import DATA, Figure, peak_mb, seconds, show

import plotframe as pf

PLOTS, TREES, UNITS, SPECIES = 100_000, 3_000_000, 500, 50
TABLES = ("weights", "plots", "subplots", "trees")


def write_inventory(folder: Path) -> None:
    rng = np.random.default_rng(1)
    ids = np.char.add("P", np.arange(PLOTS).astype(str))
    strata = np.array(["forest", "nonforest"])
    psu_count = rng.integers(200_000, 300_000, 2 * UNITS)
    plot = np.sort(rng.integers(0, PLOTS, TREES))
    tables = {
        "weights": {
            "unit": np.repeat(np.arange(UNITS), 2),
            "stratum": np.tile(strata, UNITS),
            "psu_count": psu_count,
            "area_ha": psu_count * 0.81,
        },
        "plots": {
            "plot_id": ids,
            "unit": np.arange(PLOTS) % UNITS,
            "stratum": rng.choice(strata, PLOTS),
            "sampled": np.ones(PLOTS),
        },
        "subplots": {"plot_id": np.repeat(ids, 4), "subplot": np.tile([1, 2, 3, 4], PLOTS)},
        "trees": {
            "plot_id": ids[plot],
            "subplot": rng.integers(1, 5, TREES),
            "species": rng.choice([f"sp{i}" for i in range(SPECIES)], TREES),
            "dbh_cm": (12.7 + rng.gamma(2, 8, TREES)).round(1),
            "per_ha": np.full(TREES, 14.8709),
        },
    }
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    for name, columns in tables.items():
        pyarrow.csv.write_csv(pa.table(columns), folder / f"{name}.csv", options)


def estimate_large(folder: Path) -> None:
    result = pf.estimate_totals(**{name: folder / f"{name}.csv" for name in TABLES}, by="species")
    assert len(result.estimates) == (UNITS + 1) * SPECIES * 2


def estimate_wyoming(variance: str) -> None:
    names = ("weights", "plots", "conditions", "trees")
    pf.estimate_totals(
        **{name: DATA / "wyoming" / "tidy" / f"{name}.csv" for name in names},
        value="volume_ft3",
        where="live == 1 and status == 1",
        variance=variance,
        seed=1,
    )


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inventory(folder)
        peer = seconds(lambda: [pd.read_csv(folder / f"{table}.csv") for table in TABLES])
        ours = seconds(lambda: estimate_large(folder))
        what = "Estimates from 3 million trees"
        readings = f"{ours:.2f} s; pandas {peer:.2f} s"
        yield Figure(f"{what}, against reading them", ours / peer, "×", readings, at_most=5)
        yield Figure(
            f"{what}: peak memory", peak_mb(estimate_large, folder), "MB", "", at_most=2000
        )
    if (DATA / "wyoming").exists():
        plain, resampled = (
            seconds(lambda v=v: estimate_wyoming(v), 7) for v in ("fia", "bootstrap")
        )
        yield Figure(
            "Wyoming with 2,000 bootstrap replicates, against the plain command",
            resampled / plain,
            "×",
            f"{resampled:.3f} s; plain {plain:.3f} s",
            at_most=2,
        )


if __name__ == "__main__":
    show(run())
