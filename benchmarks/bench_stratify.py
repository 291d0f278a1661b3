"""Stratum weights from a generated land-cover map, beside exactextract and rasterstats.

The map has 14,000 × 14,000 pixels of 30 m in patches with speckle, tiled and LZW-compressed. Its
125 units have wiggly shared edges and about 320,000 vertices, as many as Jalisco's 125 municipios.
Each tool gets the file's path and the units in memory; imports are left out. plotframe is timed
through `post_stratify`, with its checks of the polygons, and uses every core. exactextract and
rasterstats count each unit's pixels by class, and have one thread. Bare decoding reads the same
file in windows on every core. Off the frame, a map of the same size is in degrees or in
Albers, and the peer is GDAL's default warp to a tiled DEFLATE file, on every core, followed by
plotframe's own counting on the frame. Memory is the peak of a fresh process, imports included.
"""

import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from harness import Figure, peak_mb, seconds, show
from rasterio.transform import Affine, from_bounds
from rasterio.warp import reproject, transform_bounds
from rasterio.windows import Window

import plotframe as pf

SIDE = 14_000
VERTICES = 320_000
UTM = "EPSG:32613"
CODES = np.array([11, 21, 41, 42, 43, 52, 71, 81, 82, 90], np.uint8)
TILED = {"driver": "GTiff", "count": 1, "dtype": "uint8", "tiled": True, "num_threads": "all_cpus"}


def on_frame(side: int) -> Affine:
    """Landsat's pixels, centred on the zone's meridian."""
    return Affine(30, 0, 500_025 - side // 2 * 30, 0, -30, 2_200_005 + side // 2 * 30)


def land_cover() -> np.ndarray:
    """Patches of a few hectares to a few square kilometres, with one pixel in twelve astray."""
    rng = np.random.default_rng(0)
    cover = rng.choice(CODES, (56, 56))
    for share in (0.3, 0.2, 0.08):
        cover = cover.repeat(4, 0).repeat(4, 1)
        cover = np.where(rng.random(cover.shape) < share, rng.choice(CODES, cover.shape), cover)
    return cover


def write_map(
    path: Path, side: int, crs: str = UTM, corner: tuple[float, float] | None = None
) -> Path:
    """One square of land cover, repeated."""
    cover, transform = land_cover(), on_frame(side)
    period = len(cover)
    if corner is not None:
        transform = Affine(30, 0, corner[0], 0, -30, corner[1])
    if crs != UTM:
        bounds = rasterio.transform.array_bounds(side, side, transform)
        transform = from_bounds(*transform_bounds(UTM, crs, *bounds), side, side)
    profile = {"height": side, "width": side, "crs": crs, "transform": transform, "nodata": 0}
    with rasterio.open(path, "w", compress="lzw", bigtiff="yes", **TILED, **profile) as raster:
        for top in range(0, side, period):
            for left in range(0, side, period):
                part = cover[: side - top, : side - left]
                raster.write(part, 1, window=Window(left, top, *part.shape[::-1]))
    return path


def make_units(count: int, side: int) -> gpd.GeoDataFrame:
    """Voronoi cells over the map, bent by a smooth field so that neighbours still fit."""
    rng = np.random.default_rng(1)
    square = shapely.box(0.005, 0.005, 0.995, 0.995)
    seeds = shapely.multipoints(rng.uniform(0.005, 0.995, (count, 2)))
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=square))
    cells = shapely.intersection(cells, square)
    cells = shapely.segmentize(cells, shapely.length(cells).sum() / VERTICES)
    west, south, _, _ = rasterio.transform.array_bounds(side, side, on_frame(side))

    def bent(xy: np.ndarray) -> np.ndarray:
        for waves in (2900, 1100, 370, 130):
            xy = xy + 0.3 / waves * np.sin(waves * xy[:, ::-1])
        return (xy * side * 30 + [west, south]).round(2)

    names = [f"unit {i}" for i in range(count)]
    return gpd.GeoDataFrame({"name": names}, geometry=shapely.transform(cells, bent), crs=UTM)


def weights(path: Path, units: gpd.GeoDataFrame) -> pf.Result:
    return pf.post_stratify(
        path, units=units, unit_field="name", legend="nlcd", frame="landsat:32613"
    )


def decode(path: Path, side: int, units: gpd.GeoDataFrame) -> None:
    """Read the windows that some unit reaches."""

    def read(top: int) -> None:
        with rasterio.open(path) as raster:
            for left in range(0, side, 1536):
                window = Window(left, top, 1536, 1536)
                if len(index.query(shapely.box(*raster.window_bounds(window)))):
                    raster.read(1, window=window)

    index = units.sindex
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(read, range(0, side, 1536)))


def warp_then_count(path: Path, side: int, units: gpd.GeoDataFrame) -> pf.Result:
    target = path.with_name("warped.tif")
    profile = {"height": side, "width": side, "crs": UTM, "transform": on_frame(side), "nodata": 0}
    with (
        rasterio.open(path) as source,
        rasterio.open(target, "w", compress="deflate", **TILED, **profile) as warped,
    ):
        reproject(rasterio.band(source, 1), rasterio.band(warped, 1), num_threads=os.cpu_count())
    return weights(target, units)


def beside_peers(path: Path, units: gpd.GeoDataFrame, ours: float) -> Iterator[Figure]:
    from exactextract import exact_extract
    from rasterstats import zonal_stats

    peer = seconds(lambda: exact_extract(str(path), units, ["unique", "frac", "count"]), 1)
    readings = f"{ours:.2f} s against {peer:.2f} s"
    yield Figure("Weights, faster than exactextract", peer / ours, "×", readings, at_least=10)
    peer = seconds(lambda: zonal_stats(units.geometry, str(path), categorical=True), 1)
    readings = f"{ours:.2f} s against {peer:.2f} s"
    yield Figure("Weights, faster than rasterstats", peer / ours, "×", readings)
    bare = seconds(lambda: decode(path, SIDE, units))
    readings = f"{ours:.2f} s against {bare:.2f} s"
    yield Figure("Weights, over bare decoding", ours / bare, "×", readings, at_most=4)


def many_units(path: Path, units: gpd.GeoDataFrame, ours: float) -> Iterator[Figure]:
    many = make_units(2500, SIDE)
    slower = seconds(lambda: weights(path, many))
    vertices = (f"{layer.count_coordinates().sum():,}" for layer in (many, units))
    readings = f"{slower:.2f} s against {ours:.2f} s, with {' and '.join(vertices)} vertices"
    yield Figure("2,500 units, over 125", slower / ours, "×", readings, at_most=2)


def tenfold(path: Path, units: gpd.GeoDataFrame, ours: float) -> Iterator[Figure]:
    small = peak_mb(weights, path, units)
    yield Figure("Weights, peak memory", small, "MB", f"{SIDE**2:,} pixels", at_most=450)
    side = round(SIDE * 10**0.5)
    path, units = write_map(path.with_name("large.tif"), side), make_units(125, side)
    large = peak_mb(weights, path, units)
    readings = f"{large:,.0f} MB against {small:,.0f} MB"
    yield Figure("Ten times the pixels, memory", large / small, "×", readings, at_most=1.2)
    slower = seconds(lambda: weights(path, units), 1)
    readings = f"{slower:.2f} s against {ours:.2f} s"
    yield Figure("Ten times the pixels, time", slower / ours, "×", readings, at_most=12)


def off_frame(folder: Path, units: gpd.GeoDataFrame, what: str, crs: str) -> Figure:
    path = write_map(folder / "off.tif", SIDE, crs)
    ours = seconds(lambda: weights(path, units))
    peer = seconds(lambda: warp_then_count(path, SIDE, units), 2)
    readings = f"{ours:.2f} s against {peer:.2f} s"
    return Figure(f"A map {what}, faster than GDAL's warp", peer / ours, "×", readings, at_least=3)


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path, units = write_map(folder / "cover.tif", SIDE), make_units(125, SIDE)
        ours = seconds(lambda: weights(path, units))
        for figures in (beside_peers, many_units, tenfold):
            yield from figures(path, units, ours)
        yield off_frame(folder, units, "in degrees", "EPSG:4326")
        yield off_frame(folder, units, "in Albers", "EPSG:5070")


if __name__ == "__main__":
    show(run())
