"""Random fields, small rasters, and a plain kriging oracle that shares no code with `mapping`."""

import numpy as np
import pandas as pd
import rasterio
from rasterio.transform import Affine

CRS = "EPSG:32613"
CORNER = np.array([500_000.0, 2_200_000.0])


def covariance(a, b, sill, range_m):
    return sill * np.exp(-np.linalg.norm(a[:, None] - b, axis=2) / range_m)


def field(random, xy, nugget=0.2, sill=1.0, range_m=600):
    """A Gaussian field with an exponential variogram, about a mean of 20."""
    among = covariance(xy, xy, sill, range_m) + nugget * np.eye(len(xy))
    return 20 + np.linalg.cholesky(among) @ random.normal(size=len(xy))


def points(seed=1, count=120, side=4000):
    random = np.random.default_rng(seed)
    xy = CORNER + side * random.random((count, 2))
    ids = [f"p{i}" for i in range(count)]
    return pd.DataFrame({"plot_id": ids, "x": xy[:, 0], "y": xy[:, 1], "height": field(random, xy)})


def ordinary_kriging(xy, values, place, count, nugget=0.2, sill=1.0, range_m=600):
    """The prediction and variance at one place, from its nearest plots."""
    near = np.argsort(np.linalg.norm(xy - place, axis=1))[:count]
    system = np.ones((len(near) + 1,) * 2)
    system[:-1, :-1] = covariance(xy[near], xy[near], sill, range_m) + nugget * np.eye(len(near))
    system[-1, -1] = 0
    right = np.append(covariance(place[None], xy[near], sill, range_m), 1)
    weights = np.linalg.solve(system, right)
    return weights[:-1] @ values[near], nugget + sill - weights @ right


def write_raster(path, values, pixel=100, corner=CORNER, crs=CRS):
    """A raster whose south-west corner is `corner`, with -1 as nodata."""
    height, width = values.shape
    transform = Affine(pixel, 0, corner[0], 0, -pixel, corner[1] + height * pixel)
    layout = {"height": height, "width": width, "count": 1, "dtype": "float64", "nodata": -1}
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=transform, **layout) as file:
        file.write(values.astype(float), 1)
    return path


def bands(path):
    with rasterio.open(path) as file:
        return file.read()


def sampled(path, xy):
    """Both bands at some points, as (band, point)."""
    with rasterio.open(path) as file:
        rows, columns = rasterio.transform.rowcol(file.transform, xy[:, 0], xy[:, 1])
        return file.read()[:, rows, columns].astype(float)
