"""True, grid and magnetic north."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from pyproj import CRS, Proj

from .arrays import XY, Floats
from .crs import WGS84, is_local, transform_xy
from .errors import InputError, choose
from .ground import utm_zone
from .messages import message

NorthName: TypeAlias = Literal["true", "grid", "magnetic"]
NORTH_WORDS = {
    "true": message("true", "true"),
    "grid": message("grid", "grid"),
    "magnetic": message("magnetic", "magnetic"),
}

# The years that the 14th International Geomagnetic Reference Field covers.
_IGRF_YEARS = range(1900, 2030)


@dataclass(frozen=True)
class Compass:
    """What it takes to turn an azimuth from any north into a true one.

    Grid north is that of `grid_crs` if it is projected, else of each point's UTM zone. Magnetic
    north needs a `declination` (degrees, east positive) or a `date`. In local metres, both true
    and grid north are the y axis.
    """

    grid_crs: CRS | None = None
    declination: float | None = None
    date: dt.date | None = None

    def __post_init__(self) -> None:
        if self.declination is not None and not abs(self.declination) <= 180:
            raise InputError(f"--declination {self.declination} must be within ±180 degrees.")

    def offset(self, north: str, xy: XY, crs: CRS) -> Floats:
        """The true azimuth of `north` at each point. Add it to an azimuth to make that true."""
        norths = {"true": _no_offset, "grid": self._convergence, "magnetic": self._declination}
        return choose(north, norths, "--north")(xy, crs) if len(xy) else np.zeros(0)

    def _convergence(self, xy: XY, crs: CRS) -> Floats:
        if is_local(crs):
            return np.zeros(len(xy))
        lonlat = transform_xy(xy, crs, WGS84)
        if self.grid_crs is not None and self.grid_crs.is_projected:
            return _meridian_convergence(lonlat, self.grid_crs)
        zones = (lonlat[:, 0] + 180) // 6
        angles = np.empty(len(xy))
        for zone in np.unique(zones):
            here = zones == zone
            angles[here] = _meridian_convergence(lonlat[here], utm_zone(*lonlat[here][0]))
        return angles

    def _declination(self, xy: XY, crs: CRS) -> Floats:
        if self.declination is not None:
            return np.full(len(xy), float(self.declination))
        if is_local(crs):
            raise InputError("Magnetic north in local metres needs --declination, east positive.")
        if self.date is None:
            raise InputError(
                "Magnetic north needs --date (such as 2026-05-30) or --declination, east positive."
            )
        if self.date.year not in _IGRF_YEARS:
            raise InputError(
                f"--date {self.date} is outside the geomagnetic model's years, "
                f"{_IGRF_YEARS[0]} to {_IGRF_YEARS[-1]}. Pass --declination."
            )
        return _igrf_declination(transform_xy(xy, crs, WGS84), self.date)


def _no_offset(xy: XY, _crs: CRS) -> Floats:
    return np.zeros(len(xy))


def _meridian_convergence(lonlat: XY, crs: CRS) -> Floats:
    projection, lon = Proj(crs), lonlat[:, 0]
    if (meridian := crs.prime_meridian) and meridian.longitude:
        # The projection counts longitudes from Paris, Lisbon or Ferro, and ours are from Greenwich.
        projection = Proj(re.sub(r"\+pm=\S+", "", projection.srs))
        lon = lon - np.degrees(meridian.longitude * float(meridian.unit_conversion_factor))
    factors = projection.get_factors(lon.tolist(), lonlat[:, 1].tolist())
    return np.asarray(factors.meridian_convergence, float)


def _igrf_declination(lonlat: XY, date: dt.date) -> Floats:
    import ppigrf

    when = dt.datetime(date.year, date.month, date.day)
    angles = []
    for chunk in np.array_split(lonlat, len(lonlat) // 10_000 + 1):  # 10 kB of memory a point
        east, north, _ = ppigrf.igrf(chunk[:, 0], chunk[:, 1], 0.0, when)
        angles.append(np.degrees(np.arctan2(east, north)).ravel())
    return np.concatenate(angles)
