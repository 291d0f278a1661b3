"""A plot design: where the subplots stand, and which trees each circle or rectangle tallies."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import XY, Floats, Ints
from .errors import InputError
from .rectangles import corners, half_sides

# 5 in is 12.7 cm, whichever side of it the conversion lands on.
_DBH_SLACK_CM = 1e-9
_CIRCLE_SIDES = 72


class Polar(NamedTuple):
    """A step on the ground, clockwise from the layout's north."""

    azimuth: float
    distance_m: float


CENTRE = Polar(0.0, 0.0)


def polar_to_xy(azimuth: ArrayLike, distance_m: ArrayLike) -> XY:
    """Steps as metres (east, north)."""
    angle = np.radians(azimuth)
    return np.stack([np.sin(angle) * distance_m, np.cos(angle) * distance_m], axis=-1)


@dataclass(frozen=True)
class SizeClass:
    """One `[[tally]]` of a design: trees from `min_dbh_cm` up to the next class, or seedlings.

    Seedlings have no `min_dbh_cm`, and are known by `name`. Each subplot tallies the class once
    at each of `offsets`. A rectangle is centred there. It has `sides_m`, and its `radius_m` is
    that of a circle of the same area.
    """

    name: str
    min_dbh_cm: float | None
    radius_m: float | None = None
    baf_m2_ha: float | None = None
    offsets: tuple[Polar, ...] = (CENTRE,)
    sides_m: tuple[float, float] | None = None
    """A rectangle's width and length."""
    azimuths: tuple[float, ...] = (0.0,)
    """Where a rectangle's length points: on all subplots, or on each."""

    def __post_init__(self) -> None:
        if (self.radius_m is None) == (self.baf_m2_ha is None):
            raise InputError(f"The tally {self.name!r} needs exactly one of radius, area and baf.")
        if self.baf_m2_ha is not None and self.min_dbh_cm is None:
            raise InputError(f"The tally {self.name!r} uses an angle gauge, so it needs min_dbh.")

    @property
    def is_offset(self) -> bool:
        """Whether it is tallied anywhere but around the subplot's own centre."""
        return any(offset.distance_m > 0 for offset in self.offsets)

    @property
    def offset_xy(self) -> XY:
        """From a subplot's centre to each of this class's centres, with y to the layout's north."""
        return polar_to_xy(*np.transpose(self.offsets))

    @property
    def square(self) -> bool:
        """Whether it is tallied on a square."""
        return self.sides_m is not None and self.sides_m[0] == self.sides_m[1]

    def azimuth_on(self, subplot: ArrayLike) -> Floats:
        """Where a rectangle's length points on subplots, which are counted from 0."""
        return np.take(self.azimuths, np.asarray(subplot), mode="wrap")

    def half_sides(self, subplot: ArrayLike) -> Floats:
        """A rectangle as it lies on those subplots, with y to the layout's north."""
        assert self.sides_m is not None
        return half_sides(self.sides_m, self.azimuth_on(subplot))

    def outline(self, subplot: int = 0) -> XY:
        """The ring of a fixed tally area on a subplot, in metres around its centre."""
        assert self.radius_m is not None
        if self.sides_m:
            return corners(self.half_sides(subplot))
        return polar_to_xy(np.linspace(360, 0, _CIRCLE_SIDES, endpoint=False), self.radius_m)

    def reach_m(self, dbh_cm: Floats) -> Floats:
        """From the centre to the farthest place at which each tree would be tallied."""
        if self.sides_m:
            return np.full(np.shape(dbh_cm), math.hypot(*self.sides_m) / 2)
        return self.radii_m(dbh_cm)

    def radii_m(self, dbh_cm: Floats) -> Floats:
        """The radius of the area that is searched for each tree, if that were a circle."""
        if self.baf_m2_ha is None:
            return np.full(np.shape(dbh_cm), self.radius_m)
        return dbh_cm / (2 * math.sqrt(self.baf_m2_ha))


@dataclass(frozen=True)
class Transect:
    """A line centred on each subplot, at a fixed azimuth or, with `None`, a random one."""

    length_m: float
    azimuth: float | None = None


@dataclass(frozen=True)
class Station:
    """A named point of the plot, such as where soil is sampled."""

    name: str
    at: Polar


@dataclass(frozen=True)
class PlotDesign:
    """The layout of one plot. `spec` is the design as a design file writes it, for storing."""

    name: str
    north: str
    subplots: tuple[Polar, ...]
    tallies: tuple[SizeClass, ...]
    transects: tuple[Transect, ...] = ()
    stations: tuple[Station, ...] = ()
    us_units: bool = False
    spec: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not self.subplots or not self.tallies:
            raise InputError(f"Design {self.name} needs at least one subplot and one [[tally]].")
        limits = [tally.min_dbh_cm for tally in self.tallies if tally.min_dbh_cm is not None]
        names = [tally.name.casefold() for tally in self.tallies]
        if len(set(limits)) < len(limits) or len(set(names)) < len(names):
            raise InputError(f"Design {self.name}: two tallies share a min_dbh or a name.")
        if any(len(tally.azimuths) not in (1, len(self.subplots)) for tally in self.tallies):
            raise InputError(
                f"Design {self.name}: a [[tally]] takes one azimuth, or a list with one for each "
                f"of the {len(self.subplots)} subplots."
            )

    @property
    def has_direction(self) -> bool:
        """Whether it matters to the tally which way the layout faces."""
        apart = any(subplot.distance_m for subplot in self.subplots)
        return apart or any(tally.is_offset or tally.sides_m for tally in self.tallies)

    @property
    def subplot_xy(self) -> XY:
        """From the sample point to each subplot's centre, with y to the layout's north."""
        return polar_to_xy(*np.transpose(self.subplots))

    @property
    def has_random_angles(self) -> bool:
        """Whether some transect's direction is drawn at random, which takes a seed."""
        return any(line.azimuth is None for line in self.transects)

    def tally_xy(self, size_class: SizeClass) -> XY:
        """From the sample point to each area that tallies a size class: (subplot, offset, 2)."""
        return self.subplot_xy[:, None] + size_class.offset_xy

    def class_of(self, dbh_cm: Floats) -> Ints:
        """Each tree's index in `tallies`, or -1 where it is too thin or has no dbh."""
        classes = np.full(np.shape(dbh_cm), -1)
        sized = [(t.min_dbh_cm, i) for i, t in enumerate(self.tallies) if t.min_dbh_cm is not None]
        for limit_cm, index in sorted(sized):
            classes[dbh_cm >= limit_cm - _DBH_SLACK_CM] = index
        return classes

    def radii_m(self, classes: Ints, dbh_cm: Floats) -> Floats:
        """Each tree's tally radius, or NaN where its class is -1."""
        radii = np.full(np.shape(classes), math.nan)
        for index, tally in enumerate(self.tallies):
            here = classes == index
            radii[here] = tally.radii_m(dbh_cm[here])
        return radii
