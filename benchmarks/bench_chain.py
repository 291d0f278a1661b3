"""One project file takes all of Mexico from its outline to estimates and a report: plots at 5 km in
five panels, PSUs, strata from a generated map of 30 m pixels, 3 million tallied trees corrected at
the coast and the borders, and estimates for 50 species. It runs once, in a fresh process. Making
the inputs is not timed. `python benchmarks/bench_chain.py 0.05` shrinks the country and its trees
to a twentieth.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest.mock import patch

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyarrow.csv
import rasterio
import shapely
from bench_stratify import TILED, land_cover
from harness import MEXICO, Figure, peak_mb, show
from rasterio.transform import Affine
from rasterio.windows import Window

import plotframe as pf
from plotframe.pipeline.project import run as project

TREES, SPECIES, BLOCK = 3_000_000, 50, 512
ALBERS = "+proj=aea +lat_1=17.5 +lat_2=29.5 +lat_0=12 +lon_0=-102 +datum=WGS84"
PROJECT = """boundary = "outline.gpkg"
output = "out"
seed = "7"
[grid]
spacing = "5km"
panels = 5
[psu]
frame = "cover.tif"
design = "jalisco"
[stratify]
rasters = ["cover.tif"]
legend = "nlcd"
[correct]
trees = "trees.csv"
tract = "outline.gpkg"
empty_plots = "measured"
[estimate]
by = ["species"]
"""


def write_map(path: Path, country: shapely.Geometry) -> None:
    """Only the blocks that meet the country are stored."""
    west, south, east, north = (np.array(country.bounds) / 30).round() + np.array([-9, -9, 9, 9])
    width, height = (-(-int(span) // BLOCK) * BLOCK for span in (east - west, north - south))
    transform, cover = Affine(30, 0, 30 * west, 0, -30, 30 * north), land_cover()
    left, top = np.mgrid[0:width:BLOCK, 0:height:BLOCK].transpose(0, 2, 1).reshape(2, -1)
    x, y = 30 * (west + left), 30 * (north - top)
    shapely.prepare(country)
    needed = shapely.dwithin(country, shapely.box(x, y - 30 * BLOCK, x + 30 * BLOCK, y), 300)
    profile = {"height": height, "width": width, "crs": ALBERS, "transform": transform, "nodata": 0}
    layout = {"blockxsize": BLOCK, "blockysize": BLOCK, "sparse_ok": True, "bigtiff": "yes"}
    with rasterio.open(path, "w", compress="lzw", **TILED, **layout, **profile) as raster:
        for column, row in zip(left[needed].tolist(), top[needed].tolist(), strict=True):
            block = cover[row % len(cover) :, column % len(cover) :][:BLOCK, :BLOCK]
            raster.write(block, 1, window=Window(column, row, BLOCK, BLOCK))


def write_inputs(folder: Path, share: float) -> str:
    """Write the project and its files, and say how large they are."""
    outline = gpd.read_file(MEXICO).to_crs(ALBERS).geometry
    outline = outline.scale(share**0.5, share**0.5, origin=outline.union_all().centroid)
    outline.to_file(folder / "outline.gpkg")
    write_map(folder / "cover.tif", country := outline.union_all())
    grid = pf.make_grid(folder / "outline.gpkg", spacing="5km", seed="7", panels=5)
    ids = pf.assign_psus(grid, frame=folder / "cover.tif").plots["plot_id"].to_numpy(str)
    random, count = np.random.default_rng(1), round(TREES * share)
    trees = {
        "plot_id": ids[np.sort(random.integers(0, len(ids), count))],
        "subplot": random.integers(1, 6, count),
        "species": random.choice([f"sp{i}" for i in range(SPECIES)], count),
        "azimuth": random.uniform(0, 360, count).round(1),
        "distance_m": (5 * np.sqrt(random.uniform(size=count))).round(2),
        "dbh_cm": (13 + random.gamma(2, 5, count)).round(1),
    }
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    pyarrow.csv.write_csv(pa.table(trees), folder / "trees.csv", options)
    (folder / "inventory.toml").write_text(PROJECT, encoding="utf-8")
    return f"{len(ids):,} plots, {country.area / 900e6:,.0f} million pixels, {count:,} trees"


def run_timed(folder: Path) -> None:
    """Run the project, and leave the seconds of the whole and of each part in `seconds.json`."""
    seconds, step_function = {}, project.step_function

    def timed(name: str, work: Callable) -> Callable:
        def timed_work(*arguments: object, **keywords: object) -> object:
            start = time.perf_counter()
            done = work(*arguments, **keywords)
            seconds[name] = time.perf_counter() - start
            return done

        timed_work.__wrapped__ = work  # type: ignore[attr-defined]  # the runner reads its keywords
        return timed_work

    with (
        patch.object(project, "step_function", lambda s: timed(f"`{s}`", step_function(s))),
        patch.object(project, "report_html", timed("the report", project.report_html)),
        patch.object(pf.Result, "write", timed("writing the GeoPackage", pf.Result.write)),
    ):
        timed("all", pf.run_project)(folder / "inventory.toml")
    (folder / "seconds.json").write_text(json.dumps(seconds), encoding="utf-8")


def run(share: float = 1.0) -> Iterator[Figure]:
    if not MEXICO.exists():
        return
    with tempfile.TemporaryDirectory() as name:
        size = write_inputs(folder := Path(name), share)
        peak = peak_mb(run_timed, folder)
        seconds = json.loads((folder / "seconds.json").read_text(encoding="utf-8"))
        stored_mb = (folder / "out" / "inventory.gpkg").stat().st_size / 1e6
    whole = seconds.pop("all")
    yield Figure("The whole chain", whole, "s", size, at_most=120)
    yield Figure("Peak memory", peak, "MB", f"a GeoPackage of {stored_mb:,.0f} MB", at_most=3000)
    for part, took in seconds.items():
        yield Figure(f"Share of {part}", 100 * took / whole, "%", f"{took:.1f} s")


if __name__ == "__main__":
    show(run(*map(float, sys.argv[1:])))
