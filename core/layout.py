"""Setting a design out on the ground: its steps, turned to a north and scaled to a map."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import XY, Floats
from .design import polar_to_xy


@dataclass(frozen=True, eq=False)
class LayoutAxes:
    """The map's vectors for one metre to the layout's right, and one metre towards its north.

    Each has the shape (plot, 2), or (2,) if all plots lie alike.

    >>> LayoutAxes.facing(90, scale=2).steps(np.array([[0.0, 10.0]])).round(9).tolist()
    [[20.0, 0.0]]
    """

    right: XY
    ahead: XY

    @classmethod
    def facing(cls, azimuth: ArrayLike, scale: ArrayLike = 1.0) -> "LayoutAxes":
        """Axes with their north at `azimuth`, where a ground metre is `scale` long every way."""
        return cls(polar_to_xy(np.add(azimuth, 90), scale), polar_to_xy(azimuth, scale))

    def on_map(self, ground_axes: Floats) -> "LayoutAxes":
        """Carry axes in ground metres onto any map, by each plot's matrix from `ground_axes`."""
        mapped = ground_axes @ np.stack([self.right, self.ahead], axis=-1)
        return LayoutAxes(mapped[..., 0], mapped[..., 1])

    def steps(self, design_xy: XY) -> XY:
        """Turn a design's steps, (step, 2) or (plot, step, 2), into the map's at each plot."""
        return design_xy @ self._rows

    def design_xy(self, steps: XY) -> XY:
        """Turn the map's steps back into the design's. This is the inverse of `steps`."""
        return steps @ np.linalg.inv(self._rows)

    @property
    def _rows(self) -> Floats:
        return np.stack([self.right, self.ahead], axis=-2)
