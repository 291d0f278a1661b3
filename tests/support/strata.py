"""A plain whole-array oracle for `stratify`, and small maps to try it on.

It shares nothing with the package: every pixel centre goes through pyproj, and every PSU centre
through shapely.
"""

from collections import Counter

import geopandas as gpd
import numpy as np
import pyproj
import rasterio
import shapely
from rasterio.transform import Affine

UTM = "EPSG:32613"
WEST, NORTH = 500_055.0, 2_200_065.0
"""A corner of a PSU of the Landsat frame."""
OFF, EMPTY = -2, -1


def write_raster(path, values, transform=None, crs=UTM, **profile):
    """Save an array of one or more bands; by default on the Landsat frame at WEST, NORTH."""
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    count, height, width = bands.shape
    profile = {"driver": "GTiff", "dtype": bands.dtype, "crs": crs, **profile}
    transform = transform or Affine(30, 0, WEST, 0, -30, NORTH)
    with rasterio.open(
        path, "w", count=count, height=height, width=width, transform=transform, **profile
    ) as raster:
        raster.write(bands)
    return path


def landscape(height, width, seed=1, codes=(41, 42, 71, 82, 11)):
    """Patches of NLCD codes, with speckle."""
    rng = np.random.default_rng(seed)
    patches = rng.choice(codes, (height // 11 + 1, width // 11 + 1))
    cover = patches.repeat(11, 0).repeat(11, 1)[:height, :width]
    speckle = rng.random(cover.shape) < 0.25
    return np.where(speckle, rng.choice(codes, cover.shape), cover).astype(np.uint8)


def psu_box(left, top, right, bottom):
    """A rectangle, in PSUs east and south of WEST, NORTH."""
    return shapely.box(WEST + 90 * left, NORTH - 90 * bottom, WEST + 90 * right, NORTH - 90 * top)


def layer(crs=UTM, **shapes):
    return gpd.GeoDataFrame({"name": list(shapes)}, geometry=list(shapes.values()), crs=crs)


def psu_points(*places):
    """Plots at (east, south), in PSUs from WEST, NORTH."""
    xy = np.array(places, float) * [90, -90] + [WEST, NORTH]
    ids = [f"p{i}" for i in range(len(xy))]
    return gpd.GeoDataFrame({"plot_id": ids}, geometry=shapely.points(xy), crs=UTM)


def counts_of(result):
    weights = result.weights
    keys = zip(weights["unit"], weights["stratum"], strict=True)
    return dict(zip(keys, weights["psu_count"], strict=True))


class Oracle:
    """The PSUs over some units, with a ring of neighbours around them."""

    def __init__(self, units, field, crs, offset=(15, 15)):
        self.crs = pyproj.CRS(crs)
        densified = units.segmentize(0.002 if units.crs.is_geographic else 200)
        shapes = densified.to_crs(self.crs).to_numpy()
        west, south, east, north = shapely.total_bounds(shapes)
        self.west = ((west - offset[0]) // 90 - 1) * 90 + offset[0]
        self.north = ((north - offset[1]) // 90 + 2) * 90 + offset[1]
        self.x = np.arange(self.west + 45, east + 180, 90)
        self.y = np.arange(self.north - 45, south - 180, -90)
        self.unit_names = list(units[field]) if field else ["whole"] * len(units)
        self.unit = np.full((len(self.y), len(self.x)), -1, np.int8)
        for i, shape in reversed(list(enumerate(shapes))):
            lines, columns = self.within(shape.bounds)
            inside = shapely.contains_xy(shape, self.x[columns], self.y[lines, None])
            self.unit[lines, columns][inside] = i

    def within(self, bounds):
        """The lines and columns of the PSUs whose centres are in a box."""
        west, south, east, north = bounds
        lines, columns = (
            np.searchsorted(-self.y, [-north, -south]),
            self.x.searchsorted([west, east]),
        )
        return slice(*lines), slice(*columns)

    def read(self, path, nodata=(), same_plane=False, part=np.s_[:, :]):
        """Nine arrays of PSUs, one for each pixel, with OFF and EMPTY where there is no value.

        `same_plane` spares pyproj a large raster whose CRS is the frame's but for its name.
        """
        codes = []
        with rasterio.open(path) as raster:
            values, to_pixel = raster.read(1).astype(np.int32), ~raster.transform
            values[np.isin(values, [*nodata, raster.nodata or np.nan])] = EMPTY
            values = np.pad(values.astype(np.int16), 1, constant_values=OFF)
            to_raster = pyproj.Transformer.from_crs(self.crs, raster.crs, always_xy=True)
        for down, across in np.ndindex(3, 3):
            x, y = self.x[part[1]] + 30 * (across - 1), self.y[part[0], None] - 30 * (down - 1)
            if same_plane:
                at = to_pixel.e * y + to_pixel.f, to_pixel.a * x + to_pixel.c
            else:
                at = (to_pixel @ to_raster.transform(*np.meshgrid(x, y)))[::-1]
            lines, columns = (
                np.floor(a + 1).astype(int).clip(0, n - 1)
                for a, n in zip(at, values.shape, strict=True)
            )
            codes.append(
                values[lines[:, 0]].take(columns, axis=1) if same_plane else values[lines, columns]
            )
        return codes

    def counts(self, *dates):
        """PSUs by unit and the name of their stratum."""
        totals, inside = Counter(), self.unit >= 0
        key = self.unit[inside].astype(np.int16)
        for strata in dates:
            key = key * len(STRATA) + strata[inside]
        counts = np.bincount(key)
        for at in np.flatnonzero(counts):
            unit, *strata = np.unravel_index(
                at, [len(self.unit_names), *[len(STRATA)] * len(dates)]
            )
            totals[self.unit_names[unit], ">".join(STRATA[i] for i in strata)] += int(counts[at])
        return dict(totals)

    def at(self, array, points):
        """The values of the PSUs that hold some points."""
        x, y = shapely.get_coordinates(points.to_crs(self.crs).geometry).T
        return array[((self.north - y) // 90).astype(int), ((x - self.west) // 90).astype(int)]


RULES = ["majority", "centre", "threshold:3", "count:1,4,7", "edge"]
STRATA = [
    *("unclassified", "forest", "nonforest", "forest edge", "nonforest edge"),
    *("0", "1-3", "4-6", "7-9"),
]


def strata_by_rule(codes, forest_codes):
    """For each of RULES, every PSU's place in STRATA, straight from the definitions."""
    forest = [np.logical_or.reduce([pixel == code for code in forest_codes]) for pixel in codes]
    trees = np.sum(forest, axis=0, dtype=np.int8)
    valid = np.sum([pixel >= 0 for pixel in codes], axis=0, dtype=np.int8)
    one, two = np.int8(1), np.int8(2)
    majority = np.where(2 * trees > valid, one, two) * (valid > 0)
    edge = np.zeros(majority.shape, bool)
    for down, across in np.ndindex(3, 3):
        neighbour = np.roll(majority, (down - 1, across - 1), (0, 1))
        edge |= (neighbour != majority) & (neighbour > 0) & (majority > 0)
    return {
        "majority": majority,
        "centre": np.where(forest[4], one, two) * (codes[4] >= 0),
        "threshold:3": np.where(trees >= 3, one, two) * (valid > 0),
        "count:1,4,7": (5 + (trees + 2) // 3) * (valid > 0),
        "edge": majority + two * edge,
    }
