"""A column of points that stays a pair of numbers a row until shapely's objects are asked for.

A million of those objects take half a second to make and 100 MB to hold. Most tables of trees and
plots only pass from one file to another, or give their coordinates to NumPy, and never need them.
"""

from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from geopandas.array import GeometryArray
from pandas.api.indexers import check_array_indexer

from .arrays import XY, Bools, Geometries
from .bulk import in_bulk

# A point in well-known binary: 1 for little-endian, 1 for a point, and its coordinates.
_WKB = np.dtype([("order", "u1"), ("kind", "<u4"), ("xy", "<f8", 2)])


class _Content:
    """What a column shares with its views: either coordinates, or the objects made of them."""

    def __init__(self, xy: XY | None, shapes: Geometries | None = None) -> None:
        self.xy, self._shapes = xy, shapes

    def shapes(self) -> Geometries:
        if (xy := self.xy) is not None:
            with in_bulk():
                shapes = np.asarray(shapely.points(xy))
            shapes[np.isnan(xy[:, 0])] = None
            # Whoever gets the objects may replace some, so the coordinates no longer count.
            self._shapes, self.xy = shapes, None
        assert self._shapes is not None
        return self._shapes


class LazyPoints(GeometryArray):
    """geopandas's array of shapes, whose objects are made the first time that it reads them.

    Selecting and copying rows does not read them. Everything else is left to geopandas.
    """

    def __init__(self, content: _Content, crs: Any) -> None:
        self._content, self._sindex = content, None
        self.crs = crs

    @property
    def _data(self) -> Geometries:
        return self._content.shapes()

    @_data.setter
    def _data(self, shapes: Geometries) -> None:
        self._content = _Content(None, shapes)

    @property
    def size(self) -> int:
        xy = self._content.xy
        return super().size if xy is None else len(xy)

    def __getitem__(self, idx: Any) -> Any:
        if (xy := self._content.xy) is not None:
            if isinstance(idx, slice) and idx.indices(len(xy)) == (0, len(xy), 1):
                return LazyPoints(self._content, self.crs)
            if isinstance(idx, np.ndarray) and idx.ndim == 1:
                return LazyPoints(_Content(xy[check_array_indexer(self, idx)]), self.crs)
        return super().__getitem__(idx)

    def take(self, indices: Any, allow_fill: bool = False, fill_value: Any = None) -> Any:
        rows = np.asarray(indices, np.intp)
        if self._content.xy is None or (allow_fill and (rows < 0).any()):
            return super().take(indices, allow_fill, fill_value)
        return self[rows]

    def copy(self, *args: Any, **kwargs: Any) -> Any:
        xy = self._content.xy
        return super().copy() if xy is None else LazyPoints(_Content(xy), self.crs)

    def isna(self) -> Bools:
        xy = self._content.xy
        return super().isna() if xy is None else np.isnan(xy[:, 0])


def lazy_points(xy: XY, crs: Any) -> GeometryArray:
    """A geometry column with a point at each row of `xy`, or none where x is NaN.

    >>> points = lazy_points(np.array([[1, 2], [np.nan, np.nan]]), None)
    >>> points.isna().tolist(), list(points)
    ([False, True], [<POINT (1 2)>, None])
    """
    own = np.array(xy, float, order="C")
    own[np.isnan(own[:, 0])] = np.nan
    own.flags.writeable = False
    return LazyPoints(_Content(own), crs)


def unmade_xy(shapes: object) -> XY | None:
    """The coordinates of a geometry column whose points are not made yet, and otherwise `None`."""
    shapes = getattr(shapes, "array", shapes)
    return shapes._content.xy if isinstance(shapes, LazyPoints) else None


def points_xy(points: object) -> XY:
    """The coordinates of an array of points, with NaN where one is missing."""
    if (xy := unmade_xy(points)) is not None:
        return xy.copy()
    points = np.asarray(points, object)
    found, at = shapely.get_coordinates(points, return_index=True)
    xy = np.full((len(points), 2), np.nan)
    xy[at] = found
    return xy


def points_to_wkb(xy: XY) -> pa.Array:
    """Points as well-known binary, with a null where x is NaN."""
    records = np.empty(len(xy), _WKB)
    records["order"], records["kind"], records["xy"] = 1, 1, xy
    placed = pa.py_buffer(np.packbits(~np.isnan(xy[:, 0]), bitorder="little"))
    buffers = [placed, pa.py_buffer(records.view(np.uint8))]
    return pa.Array.from_buffers(pa.binary(_WKB.itemsize), len(xy), buffers).cast(pa.binary())


def xy_from_wkb(column: pa.ChunkedArray) -> XY | None:
    """The coordinates in well-known binary, if all that it holds are plain, finite points."""
    try:
        fixed = column.drop_null().cast(pa.binary(_WKB.itemsize)).combine_chunks()
    except pa.ArrowException:
        return None
    if not len(fixed):
        return None
    records = np.frombuffer(fixed.buffers()[1], _WKB, len(fixed), fixed.offset * _WKB.itemsize)
    are_points = (records["order"] == 1).all() and (records["kind"] == 1).all()
    if not are_points or not np.isfinite(records["xy"]).all():
        return None
    xy = np.full((len(column), 2), np.nan)
    xy[column.is_valid().to_numpy()] = records["xy"]
    return xy
