"""A lattice of hexagons in a plane. Cells have axial coordinates (q, r)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from ...core.arrays import XY, Floats, Geometries, Ints
from ...core.crs import crs_text, metres_per_unit, parse_crs
from ...core.errors import InputError
from ...core.seeds import Stream
from ...core.units import HECTARE_M2
from ..ids import concatenate_ids, texts_by_index

ROW_HEIGHT = math.sqrt(3) / 2
"""Between rows of cells, in spacings."""
CORNER_RADIUS = 1 / math.sqrt(3)
"""From a cell's centre to its corners, in spacings."""

_CORNER_THIRDS = np.array([(1, 1), (-1, 2), (-2, 1), (-1, -1), (1, -2), (2, -1), (1, 1)])


def cell_area_m2(spacing_m: float) -> float:
    """The area of one hexagon, in a lattice whose centres are `spacing_m` apart.

    >>> round(cell_area_m2(100))
    8660
    """
    return spacing_m**2 * ROW_HEIGHT


def spacing_for(area_m2: float) -> float:
    """The distance in metres between the centres of hexagons that each have this area.

    >>> round(spacing_for(2400 * HECTARE_M2), 2)
    5264.3
    """
    return math.sqrt(area_m2 / ROW_HEIGHT)


def nearest_cell(q: Floats, r: Floats) -> tuple[Ints, Ints]:
    """The cell that holds each point given in fractional axial coordinates."""
    s = -q - r
    whole_q, whole_r, whole_s = np.rint(q), np.rint(r), np.rint(s)
    off_q, off_r, off_s = np.abs(whole_q - q), np.abs(whole_r - r), np.abs(whole_s - s)
    # The three must sum to zero, so the one that rounding moved most gives way.
    mend_q = (off_q > off_r) & (off_q > off_s)
    mend_r = ~mend_q & (off_r > off_s)
    excess = whole_q + whole_r + whole_s
    cell_q, cell_r = whole_q - excess * mend_q, whole_r - excess * mend_r
    return cell_q.astype(np.int64), cell_r.astype(np.int64)


def cell_ids(q: Ints, r: Ints) -> Any:
    """Ids without a minus sign, which spreadsheets and GPS units leave alone.

    >>> list(cell_ids(np.array([12, -3]), np.array([-7, 0])))
    ['E12S7', 'W3N0']
    """
    return concatenate_ids(
        texts_by_index(("E", "W"), q < 0), np.abs(q), texts_by_index(("N", "S"), r < 0), np.abs(r)
    )


@dataclass(frozen=True)
class Lattice:
    """Cell (0, 0) is centred on `origin`, which is in the unit of `crs`.

    The q axis lies `rotation_deg` anticlockwise from the x axis, and the r axis 60° beyond it.
    """

    crs: CRS
    spacing_m: float
    origin: tuple[float, float] = (0.0, 0.0)
    rotation_deg: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.spacing_m < math.inf:
            raise InputError(f"A grid's spacing, {self.spacing_m} m, must be more than zero.")

    @classmethod
    def random(cls, crs: CRS, spacing_m: float, seed: str) -> "Lattice":
        """The lattice of a seed, whose origin is uniform over one cell's worth of the plane."""
        q, r = Stream(seed, "start").uniform([0, 1])
        x, y = cls(crs, spacing_m).xy(q, r).tolist()
        return cls(crs, spacing_m, (x, y))

    @cached_property
    def step(self) -> float:
        """The spacing in the unit of the CRS."""
        return self.spacing_m / metres_per_unit(self.crs)

    @property
    def cell_area_ha(self) -> float:
        """One hexagon's area in the plane."""
        return cell_area_m2(self.spacing_m) / HECTARE_M2

    @property
    def _cos_sin(self) -> tuple[float, float]:
        angle = math.radians(self.rotation_deg)
        return math.cos(angle), math.sin(angle)

    def xy(self, q: Floats, r: Floats) -> XY:
        """Axial coordinates as points of the plane."""
        # No matrix product: its last bits would depend on the machine and on the array's length.
        cos, sin = self._cos_sin
        along, across = (q + r / 2) * self.step, r * ROW_HEIGHT * self.step
        x, y = along * cos - across * sin, along * sin + across * cos
        return np.stack([x + self.origin[0], y + self.origin[1]], axis=-1)

    def axial(self, xy: XY) -> tuple[Floats, Floats]:
        """Points of the plane as fractional axial coordinates."""
        cos, sin = self._cos_sin
        x, y = (xy[..., 0] - self.origin[0]) / self.step, (xy[..., 1] - self.origin[1]) / self.step
        r = (y * cos - x * sin) / ROW_HEIGHT
        return x * cos + y * sin - r / 2, r

    def cell_of(self, xy: XY) -> tuple[Ints, Ints]:
        """The cell that holds each point."""
        return nearest_cell(*self.axial(xy))

    def hexagons(self, q: Ints, r: Ints) -> Geometries:
        """Whole cells. Corners come from whole numbers, so neighbours share them bit for bit."""
        thirds_q, thirds_r = _CORNER_THIRDS.T
        corners = self.xy((3 * q[:, None] + thirds_q) / 3, (3 * r[:, None] + thirds_r) / 3)
        ends = (np.arange(len(q) + 1) * len(_CORNER_THIRDS), np.arange(len(q) + 1))
        return shapely.from_ragged_array(shapely.GeometryType.POLYGON, corners.reshape(-1, 2), ends)

    def to_json(self) -> dict[str, Any]:
        """The lattice as it is stored in a GeoPackage's settings."""
        return {
            "crs": crs_text(self.crs),
            "spacing_m": self.spacing_m,
            "origin": list(self.origin),
            "rotation_deg": self.rotation_deg,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Lattice":
        """The lattice that `to_json` stored."""
        crs = parse_crs(stored["crs"], "The stored lattice's CRS")
        return cls(crs, stored["spacing_m"], tuple(stored["origin"]), stored["rotation_deg"])
