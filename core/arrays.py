"""Names for the arrays that steps pass around. The names document; NumPy checks the dtypes."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]
XY: TypeAlias = NDArray[Any]
"""Points, one a row: (x, y), or (lon, lat)."""
Geometries: TypeAlias = NDArray[Any]
