"""Latitudes from equal-area maps that are the same under every release of PROJ.

Before 9.6, PROJ inverted these projections with a short series that is up to 2 mm off. That is
enough to put one plot in some 40,000 into the neighbouring PSU when PROJ is upgraded. The forward
projection is exact in all releases, so the error can be measured and taken off.
"""

from functools import lru_cache

import numpy as np
from pyproj import CRS, Proj

from .arrays import Floats

_BY_SERIES = ("Lambert Azimuthal Equal Area", "Lambert Cylindrical Equal Area", "Equal Earth")
_LATITUDES = np.linspace(-89, 89, 713)


@lru_cache(maxsize=128)
def latitude_errors(crs: CRS) -> Floats | None:
    """How far PROJ's inverse of a CRS is off at a row of latitudes, or `None` if it is exact."""
    operation, ellipsoid = crs.coordinate_operation, crs.ellipsoid
    if operation is None or ellipsoid is None or operation.method_name not in _BY_SERIES:
        return None
    probe = Proj(proj="cea", a=ellipsoid.semi_major_metre, b=ellipsoid.semi_minor_metre)
    errors = probe(*probe(0 * _LATITUDES, _LATITUDES), inverse=True)[1] - _LATITUDES
    return errors if np.abs(errors).max() > 1e-10 else None


def exact_latitude(latitude: Floats, errors: Floats) -> Floats:
    """Latitudes that PROJ gave, less its error."""
    return latitude - np.interp(latitude, _LATITUDES, errors)
