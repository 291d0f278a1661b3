"""Grids, against what an analyst would write with geopandas.

The peer builds whole hexagons over the boundary's box with NumPy, keeps those that meet the
boundary, draws a point in each with `sample_points`, and keeps the points inside. Both sides end
with a table of plots with longitude and latitude. The first figure uses a round region of 100,000
cells, in memory. The second reads Jalisco and Colima's file and writes a Parquet of plots at 1 km.
The last two draw all of Mexico at 1.5 km and write every table, hexagons included, to a
GeoPackage. They compare that with the same boundary at a spacing that gives a tenth of the cells.
"""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from harness import DATA, MEXICO, Figure, peak_mb, seconds, show

import plotframe as pf

STATES = DATA / "mexico" / "jalisco_colima_estados_inegi.gpkg"
PLANE = "+proj=laea +lat_0=20.5 +lon_0=-103.6 +datum=WGS84"


def with_geopandas(boundary: gpd.GeoDataFrame, spacing: float) -> gpd.GeoDataFrame:
    region = boundary.to_crs(PLANE).union_all()
    shapely.prepare(region)
    west, south, east, north = region.bounds
    height = spacing * math.sqrt(3) / 2
    column, row = np.mgrid[-1 : (east - west) / spacing + 1, -1 : (north - south) / height + 1]
    centres = np.column_stack([((column + row % 2 / 2) * spacing).ravel(), (row * height).ravel()])
    angles = np.radians(np.arange(30, 390, 60))
    corners = np.column_stack([np.cos(angles), np.sin(angles)]) * spacing / math.sqrt(3)
    hexagons = shapely.polygons(centres[:, None] + corners + (west, south))
    cells = gpd.GeoSeries(hexagons[shapely.intersects(region, hexagons)], crs=PLANE)
    points = cells.sample_points(1, rng=np.random.default_rng(7)).explode(ignore_index=True)
    points = points[shapely.contains(region, points.array)]
    degrees = points.to_crs(4326)
    return gpd.GeoDataFrame({"lon": degrees.x, "lat": degrees.y}, geometry=points)


def against_peer(what: str, ours: float, theirs: float, target: float) -> Figure:
    readings = f"{ours:.2f} s; geopandas {theirs:.1f} s"
    return Figure(what, theirs / ours, "times faster", readings, at_least=target)


def in_memory() -> Figure:
    radius = math.sqrt(100_000 * 1000**2 * math.sqrt(3) / 2 / math.pi)
    disc = gpd.GeoDataFrame(geometry=[shapely.Point(0, 0).buffer(radius, quad_segs=256)], crs=PLANE)
    ours = seconds(lambda: pf.make_grid(disc, spacing="1km", seed=7).plots)
    theirs = seconds(lambda: with_geopandas(disc, 1000), repeats=1)
    return against_peer("Plots of 100,000 cells, in memory", ours, theirs, 30)


def file_to_parquet(folder: Path) -> Figure:
    path = folder / "plots.parquet"
    ours = seconds(lambda: pf.make_grid(STATES, spacing="1km", seed=7).write(path, overwrite=True))
    theirs = seconds(lambda: with_geopandas(gpd.read_file(STATES), 1000).to_parquet(path), 1)
    return against_peer("Jalisco and Colima at 1 km, file to Parquet", ours, theirs, 10)


def write_mexico(path: Path, spacing_m: float) -> None:
    pf.make_grid(MEXICO, spacing=f"{spacing_m}m", seed=7, panels=5).write(path, overwrite=True)


def all_of_mexico(folder: Path) -> Iterator[Figure]:
    path = folder / "mexico.gpkg"
    tenth = seconds(lambda: write_mexico(path, 1500 * math.sqrt(10)), repeats=2)
    whole = seconds(lambda: write_mexico(path, 1500), repeats=1)
    what, readings = "Mexico at 1.5 km to a GeoPackage", f"{whole:.1f} s; a tenth {tenth:.1f} s"
    yield Figure(f"{what}, time", whole / tenth, "times a tenth's", readings, at_most=15)
    peak = peak_mb(write_mexico, path, 1500)
    readings = f"a file of {path.stat().st_size / 1e6:,.0f} MB"
    yield Figure(f"{what}, peak memory", peak, "MB", readings, at_most=2000)


def run() -> Iterator[Figure]:
    yield in_memory()
    if STATES.exists() and MEXICO.exists():
        with tempfile.TemporaryDirectory() as folder:
            yield file_to_parquet(Path(folder))
            yield from all_of_mexico(Path(folder))


if __name__ == "__main__":
    show(run())
