"""Zones where the grid is denser."""

from dataclasses import dataclass

import numpy as np
import shapely

from ...core.arrays import XY, Ints
from ...core.errors import InputError
from ...core.polygons import polygon_parts

MAX_FACTOR = 10_000


@dataclass(frozen=True)
class Zone:
    """Polygons with `factor` times the base grid's density of plots."""

    factor: int
    shape: shapely.Geometry

    def __post_init__(self) -> None:
        if not 2 <= self.factor <= MAX_FACTOR:
            raise InputError(
                f"--factor {self.factor} must be a whole number from 2 to {MAX_FACTOR:,}."
            )
        shapely.prepare(self.shape)

    @property
    def name(self) -> str:
        """Its name in `zones`. Ground of one density is one zone, however many pieces it has."""
        return f"x{self.factor}"


def with_zone(zones: tuple[Zone, ...], new: Zone) -> tuple[Zone, ...]:
    """Add a zone, so that no two overlap. The highest factor wins, so no plot is ever lost."""
    if not gains_ground(zones, new):
        return zones
    own = shapely.union_all([new.shape, *(z.shape for z in zones if z.factor == new.factor)])
    for zone in zones:
        if zone.factor > new.factor:
            own = shapely.difference(own, zone.shape)
    shapes = {
        zone.factor: shapely.difference(zone.shape, own) if zone.factor < new.factor else zone.shape
        for zone in zones
    }
    parts = {factor: polygon_parts(shape) for factor, shape in {**shapes, new.factor: own}.items()}
    return tuple(
        Zone(factor, shapely.MultiPolygon(list(parts[factor])))
        for factor in sorted(parts)
        if len(parts[factor])
    )


def gains_ground(zones: tuple[Zone, ...], new: Zone) -> bool:
    """Whether the new zone makes any land denser. Slivers from rounding do not count."""
    dense = shapely.union_all([zone.shape for zone in zones if zone.factor >= new.factor])
    return bool(shapely.area(shapely.difference(new.shape, dense)) > 1e-9 * shapely.area(new.shape))


def factors_at(zones: tuple[Zone, ...], xy: XY) -> Ints:
    """The density at each point, as a multiple of the base grid's."""
    factors = np.ones(len(xy), np.int64)
    for zone in zones:
        inside = shapely.intersects_xy(zone.shape, xy[:, 0], xy[:, 1])
        factors[inside] = np.maximum(factors[inside], zone.factor)
    return factors
