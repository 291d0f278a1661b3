"""The tables of docs/choosing-a-correction.md: each method's bias on a real stand.

Usage: python benchmarks/scbi_bias.py FOLDER, where the folder holds `stems_2018.csv` (`x, y,
dbh_cm`) and `deer_exclosure_plotcoords.wkt` of the SCBI ForestGEO plot. A plot stands at every
point of a 1 m grid, so the mean of the plots is the method's expected value.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from harness import DATA

import plotframe as pf

DESIGNS = {"circle:11.28m": 11.28, "baf:4m2/ha": 40.0, "fia": 44.0}  # and the buffers they need
METHODS = (
    *("none", "area", "walkthrough", "walkabout", "vectorwalk", "vectorwalk-stop"),
    *("reflection", "mirage", "buffer", "mandallaz"),
)
MIN_DBH_CM, STEP_M = 12.7, 1.0


def grid(ground: shapely.Polygon) -> pd.DataFrame:
    west, south, east, north = ground.bounds
    x, y = (a.ravel() for a in np.mgrid[west:east:STEP_M, south:north:STEP_M] + STEP_M / 3)
    inside = shapely.contains_xy(ground, x, y)
    return pd.DataFrame({"plot_id": np.arange(inside.sum()), "x": x[inside], "y": y[inside]})


def cell(
    fence: shapely.Polygon, stems: pd.DataFrame, truth: np.ndarray, design: str, method: str
) -> tuple[str, str]:
    """Bias in density and in basal area, and the spread of basal area between plots."""
    buffer_m = DESIGNS[design] if method in ("buffer", "mandallaz") else 0
    try:
        result = pf.correct_slopover(
            plots=grid(fence.buffer(buffer_m)),
            trees=stems,
            tract=fence,
            design=design,
            method=method,
            buffer=f"{buffer_m}m",
            accuracy="0m",
            input_crs="local",
        )
    except pf.InputError:
        return "refused", "refused"
    values = result.plots[["trees_per_ha", "basal_area_m2_ha"]].to_numpy()
    effort = result.plots["sampled"].to_numpy()
    if method == "mandallaz":
        effort = result.subplots.groupby("plot_id", sort=False)["installed"].mean().to_numpy()
    mean = np.nansum(values, axis=0) / effort.sum()
    spread = np.nanstd(values[:, 1] - mean[1] * effort) / effort.mean()
    density, basal = (100 * (mean / truth - 1)).round(1) + 0.0
    return f"{density:+.1f} / {basal:+.1f}", f"{100 * spread / truth[1]:.0f}"


def main(folder: Path) -> None:
    fence = shapely.from_wkt((folder / "deer_exclosure_plotcoords.wkt").read_text(encoding="utf-8"))
    stems = pd.read_csv(folder / "stems_2018.csv").query("dbh_cm >= @MIN_DBH_CM")
    stems = stems[shapely.intersects_xy(fence, stems["x"], stems["y"])]
    basal_m2 = (np.pi * (stems["dbh_cm"] / 200) ** 2).sum()
    truth = np.array([len(stems), basal_m2]) / (fence.area / 1e4)
    print(f"{len(stems):,} stems: {truth[0]:.1f} trees/ha, {truth[1]:.2f} m²/ha")
    cells = {m: [cell(fence, stems, truth, design, m) for design in DESIGNS] for m in METHODS}
    for table in range(2):
        print("\n| Method | " + " | ".join(f"`{design}`" for design in DESIGNS) + " |")
        print("|---" * (len(DESIGNS) + 1) + "|")
        for method, row in cells.items():
            print(f"| `{method}` | " + " | ".join(texts[table] for texts in row) + " |")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA / "scbi")
