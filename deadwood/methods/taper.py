"""Logs whose whole shape is known: d = tip + (butt - tip) × (1 - along) ** taper."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import XY, Floats, Ints
from .protocol import COUNT, LOG_LENGTH, SURFACE, VOLUME


@dataclass(frozen=True)
class LogShapes:
    """Round logs. `along` runs from 0 at the butt to 1 at the tip.

    `taper` is 1 for a cone, 0.5 for a paraboloid and 1.5 for a neiloid.
    """

    length_m: Floats
    butt_cm: Floats
    tip_cm: Floats
    taper: Floats

    def take(self, index: Ints) -> "LogShapes":
        """Some of the logs."""
        return LogShapes(
            *(v[index] for v in (self.length_m, self.butt_cm, self.tip_cm, self.taper))
        )

    def diameter_cm(self, along: ArrayLike) -> Floats:
        """The diameter of each log; `along` may have further axes in front."""
        left = np.maximum(1 - np.asarray(along), 0)
        return self.tip_cm + (self.butt_cm - self.tip_cm) * left**self.taper

    def span_from(self, diameter_cm: float) -> tuple[Floats, Floats]:
        """The stretch of each log that is at least so thick. It may be empty."""
        swell = self.butt_cm - self.tip_cm
        with np.errstate(divide="ignore", invalid="ignore"):
            at = 1 - np.clip((diameter_cm - self.tip_cm) / swell, 0, 1) ** (1 / self.taper)
        even = (self.butt_cm > 0) & (self.butt_cm >= diameter_cm - 1e-9)
        return np.where(swell < 0, at, 0.0), np.select([swell > 0, swell < 0], [at, 1.0], even)

    def amounts(self, start: ArrayLike = 0.0, end: ArrayLike = 1.0) -> dict[str, Floats]:
        """Volume, surface, length and share of a log between two places, by their value's name."""
        near, far = 1 - np.asarray(start, float), 1 - np.asarray(end, float)

        def integral(power: Floats) -> Floats:
            return (near ** (power + 1) - far ** (power + 1)) / (power + 1)

        tip, swell = self.tip_cm / 100, (self.butt_cm - self.tip_cm) / 100
        share = np.broadcast_to(near - far, self.length_m.shape)
        once, twice = integral(self.taper), integral(2 * self.taper)
        squares = tip**2 * share + 2 * tip * swell * once + swell**2 * twice
        return {
            VOLUME: math.pi / 4 * squares * self.length_m,
            SURFACE: math.pi * (tip * share + swell * once) * self.length_m,
            LOG_LENGTH: share * self.length_m,
            COUNT: share,
        }


@dataclass(frozen=True)
class MappedLogs:
    """Straight logs on a plane of metres, from butt to tip."""

    butt_xy: XY
    axis_xy: XY
    tilt_deg: Floats
    stems: LogShapes

    @classmethod
    def between(
        cls, ends: XY, butt_cm: Floats, tip_cm: Floats, taper: Floats, tilt_deg: Floats
    ) -> "MappedLogs":
        """From an array of (log, end, xy). A tilted log is longer than it is on the map."""
        axis = ends[:, 1] - ends[:, 0]
        length_m = np.hypot(*axis.T) / np.cos(np.radians(tilt_deg))
        return cls(ends[:, 0], axis, tilt_deg, LogShapes(length_m, butt_cm, tip_cm, taper))

    def __len__(self) -> int:
        return len(self.butt_xy)

    @property
    def plan_m(self) -> Floats:
        """Each log's length on the map."""
        return np.hypot(*self.axis_xy.T)

    @property
    def normal_xy(self) -> XY:
        """A unit vector across each log."""
        return self.axis_xy[:, ::-1] * [-1, 1] / self.plan_m[:, None]

    def at(self, along: ArrayLike) -> XY:
        """A point of each log's axis; `along` may have further axes in front."""
        return self.butt_xy + np.asarray(along)[..., None] * self.axis_xy

    def take(self, index: Ints) -> "MappedLogs":
        """Some of the logs."""
        return MappedLogs(
            self.butt_xy[index], self.axis_xy[index], self.tilt_deg[index], self.stems.take(index)
        )
