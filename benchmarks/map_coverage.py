"""How honest `map` is where the truth is known. It prints the tables of docs/maps.md.

Gaussian fields are sampled at 250 places and predicted at 250 others, with a variogram that is
fitted each time. SCBI's stem map gives the basal area of all 640 quadrats of 20 m, of which 160 are
sampled. Infill plots are set against as many random ones, by the mean of the next map's variance.
"""

import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from harness import DATA

import plotframe as pf
from plotframe.mapping import Sample, empirical_variogram, fit_kriging, fit_variogram

FIELDS = {
    "exponential, range 600 m, nugget 17%": (0.2, lambda h: np.exp(-h / 600), 0),
    "the same, with a covariate": (0.2, lambda h: np.exp(-h / 600), 1),
    "exponential, range 1,500 m, nugget 50%": (1.0, lambda h: np.exp(-h / 1500), 0),
    "spherical, range 1,500 m, no nugget": (
        1e-9,
        lambda h: np.where(h < 1500, 1 - 1.5 * h / 1500 + 0.5 * (h / 1500) ** 3, 0),
        0,
    ),
    "nugget alone": (1.0, np.zeros_like, 0),
}


def fields(repeats: int = 200) -> None:
    print("| Field | Coverage of 95% intervals |\n|---|---|")
    for name, (nugget, covariance, covariates) in FIELDS.items():
        random, held = np.random.default_rng(1), []
        for _ in range(repeats):
            xy = 6000 * random.random((500, 2))
            among = covariance(np.linalg.norm(xy[:, None] - xy, axis=2)) + nugget * np.eye(500)
            terms = np.column_stack([np.ones(500), random.normal(size=(500, covariates))])
            values = np.linalg.cholesky(among) @ random.normal(size=500) + terms.sum(axis=1)
            known = Sample(xy, values, terms).at(slice(250))
            residuals = known.values - known.terms @ np.linalg.lstsq(known.terms, known.values)[0]
            model = fit_variogram(empirical_variogram(known.xy, residuals))
            value, variance = fit_kriging(known, model, 32).predict(xy[250:], terms[250:])
            held.append(np.abs(value - values[250:]) <= 1.96 * np.sqrt(variance))
        print(f"| {name} | {np.mean(held):.1%} |")


def mapped(
    xy: np.ndarray, values: np.ndarray, box: tuple[int, int], **options: object
) -> tuple[pf.Result, np.ndarray]:
    plots = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": values})
    mask = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, *box)])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "map.tif")
        result = pf.make_map(plots, value="z", input_crs="local", mask=mask, raster=path, **options)
        with rasterio.open(path) as file:
            return result, file.read()


def scbi(repeats: int = 50) -> None:
    stems = pd.read_csv(DATA / "scbi" / "stems_2018.csv")
    area_m2, edges = np.pi * (stems["dbh_cm"] / 200) ** 2, (range(0, 401, 20), range(0, 641, 20))
    truth = np.histogram2d(stems["x"], stems["y"], edges, weights=area_m2)[0].ravel() / 0.04
    xy, rows = np.indices((20, 32)).reshape(2, -1).T * 20.0 + 10, []
    for seed in range(repeats):
        chosen = np.random.default_rng(seed).permutation(640) < 160
        result, bands = mapped(xy[chosen], truth[chosen], (400, 640), pixel="20m")
        value, error = bands[:, ::-1].transpose(0, 2, 1).reshape(2, -1)
        missed = (value - truth)[~chosen]
        rows.append(
            {
                "total over all stems' total": result.map_totals["map_total"][0] / area_m2.sum(),
                "true RMSE": np.sqrt(np.mean(missed**2)),
                "RMSE that the map reports": result.validation["rmse"][0],
                "true RMSE of the mean": np.sqrt(
                    np.mean((truth[chosen].mean() - truth)[~chosen] ** 2)
                ),
                "coverage": np.mean(np.abs(missed) <= 1.96 * error[~chosen]),
                "warned": bool(result.warnings),
            }
        )
    print(pd.DataFrame(rows).astype(float).agg(["mean", "std"]).T.round(3))


def infill(repeats: int = 20) -> None:
    options = {"box": (4000, 4000), "pixel": "100m", "variogram": "exp 0.2 1 600m"}
    print("| New plots | Infill | Random | Infill is lower |\n|---|---|---|---|")
    for count in (5, 20, 60):
        changes = []
        for seed in range(repeats):
            random = np.random.default_rng(seed)
            xy, values = 4000 * random.random((100 + count, 2)), random.normal(size=100 + count)
            first, before = mapped(xy[:100], values[:100], **options)
            filled = shapely.get_coordinates(pf.add_infill(first, count=count).plots.geometry.array)
            after = [mapped(places, values, **options)[1] for places in (filled, xy)]
            changes.append([np.mean(a[1] ** 2) / np.mean(before[1] ** 2) - 1 for a in after])
        ours, theirs = np.transpose(changes)
        print(
            f"| {count} | {ours.mean():.1%} | {theirs.mean():.1%} | {np.mean(ours < theirs):.0%} |"
        )


if __name__ == "__main__":
    fields()
    infill()
    if DATA.exists():
        scbi()
