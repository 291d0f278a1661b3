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

    def __init__(self, units, field, crs, offset=(15, 15), pixel=30.0, side=3):
        self.crs, self.pixel, self.side = pyproj.CRS(crs), pixel, side
        densified = units.segmentize(0.002 if units.crs.is_geographic else 200)
        shapes = densified.to_crs(self.crs).to_numpy()
        size = self.size = pixel * side
        west, south, east, north = shapely.total_bounds(shapes)
        self.west = ((west - offset[0]) // size - 1) * size + offset[0]
        self.north = ((north - offset[1]) // size + 2) * size + offset[1]
        self.shape = int((self.north - south) // size) + 2, int((east - self.west) // size) + 2
        x, y = self._centres(self.shape, size)
        self.unit_names = list(units[field]) if field else ["whole"] * len(units)
        self.unit = np.full(self.shape, -1)
        for i, shape in reversed(list(enumerate(shapes))):
            low_x, low_y, high_x, high_y = shape.bounds
            box = np.ix_((y[:, 0] > low_y) & (y[:, 0] < high_y), (x[0] > low_x) & (x[0] < high_x))
            self.unit[box] = np.where(shapely.contains_xy(shape, x[box], y[box]), i, self.unit[box])

    def _centres(self, shape, size):
        columns, lines = np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5
        return np.meshgrid(self.west + columns * size, self.north - lines * size)

    def read(self, path, nodata=()):
        """Each PSU's pixels along a last axis, with OFF and EMPTY for those without a value."""
        (height, width), n = self.shape, self.side
        x, y = self._centres((height * n, width * n), self.pixel)
        with rasterio.open(path) as raster:
            values, back = raster.read(1), ~raster.transform
            x, y = pyproj.Transformer.from_crs(self.crs, raster.crs, always_xy=True).transform(x, y)
            nodata = [*nodata, *([] if raster.nodata is None else [raster.nodata])]
        column, line = (np.floor(at).astype(int) for at in back @ (x, y))
        on = (line >= 0) & (line < values.shape[0]) & (column >= 0) & (column < values.shape[1])
        codes = np.full(x.shape, OFF, np.int32)
        codes[on] = values[line[on], column[on]]
        codes[np.isin(codes, nodata)] = EMPTY
        return codes.reshape(height, n, width, n).swapaxes(1, 2).reshape(height, width, n * n)

    def counts(self, strata):
        inside = self.unit >= 0
        pairs = Counter(zip(self.unit[inside].tolist(), strata[inside].tolist(), strict=True))
        totals = Counter()
        for (unit, stratum), count in pairs.items():
            totals[self.unit_names[unit], stratum] += count
        return dict(totals)

    def at(self, array, points):
        """The values of the PSUs that hold some points."""
        x, y = shapely.get_coordinates(points.to_crs(self.crs).geometry).T
        lines, columns = (self.north - y) // self.size, (x - self.west) // self.size
        return array[lines.astype(int), columns.astype(int)]


def strata_by(rule, codes, forest):
    """The name of each PSU's stratum, straight from the definitions."""
    trees, valid = np.isin(codes, forest).sum(-1), (codes >= 0).sum(-1)
    kind, _, numbers = rule.partition(":")
    if kind == "count":
        assert numbers == "1,4,7"
        names = np.array(["0", *["1-3"] * 3, *["4-6"] * 3, *["7-9"] * 3], object)[trees]
    else:
        centre = codes[..., codes.shape[-1] // 2]
        wooded = trees >= int(numbers) if kind == "threshold" else trees > valid / 2
        wooded = np.isin(centre, forest) if kind == "centre" else wooded
        valid = centre >= 0 if kind == "centre" else valid
        names = np.array(["nonforest", "forest"], object)[wooded.astype(int)]
    names[valid == 0] = "unclassified"
    return with_edges(names) if kind == "edge" else names


def with_edges(names):
    edge = np.zeros(names.shape, bool)
    for shift in np.ndindex(3, 3):
        neighbour = np.roll(names, np.subtract(shift, 1), (0, 1))
        edge |= (neighbour != names) & (neighbour != "unclassified")
    return np.where(edge & (names != "unclassified"), names + " edge", names)
