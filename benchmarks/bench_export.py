"""`export crew` of 30,000 plots in the Jalisco design, from a GeoPackage to a folder.

The plots lie 1 km apart in a round region whose edge has 20,000 vertices, in five panels. No other
program writes these files, so there is no peer, and the figures are sizes.
"""

import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import shapely
from harness import Figure, peak_mb, show

import plotframe as pf


def write_plots(path: Path, count: int) -> None:
    radius = math.sqrt(count * 1000**2 * math.sqrt(3) / 2 / math.pi)
    disc = shapely.Point(600_000, 2_250_000).buffer(radius, quad_segs=5000)
    region = gpd.GeoDataFrame(geometry=[disc], crs=32613)
    grid = pf.make_grid(region, spacing="1km", seed=7, panels=5)
    pf.assign_psus(grid, design="jalisco").write(path)


def export(plots: Path, folder: Path) -> None:
    pf.export_files("crew", plots, output=folder)


def run(count: int = 30_000) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        plots, folder = Path(scratch, "plots.gpkg"), Path(scratch, "crew")
        write_plots(plots, count)
        peak = peak_mb(export, plots, folder)
        sizes = {path: path.stat().st_size / 1e6 for path in folder.rglob("*.*")}
    pages = [size for path, size in sizes.items() if path.suffix == ".html"]
    what = f"`export crew` of {count:,} plots"
    readings = f"{sum(sizes.values()):,.0f} MB of files"
    yield Figure(f"{what}, peak memory", peak, "MB", readings, at_most=800)
    readings = f"{len(pages):,} pages, {sum(pages):,.0f} MB in all"
    yield Figure(f"{what}, the largest file of sheets", max(pages), "MB", readings, at_most=10)


if __name__ == "__main__":
    show(run(*map(int, sys.argv[1:])))
