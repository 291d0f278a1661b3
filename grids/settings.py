"""What `grid` and `psu` store."""

from dataclasses import dataclass
from typing import Any

from ..core.settings import Json, Settings


@dataclass(frozen=True, kw_only=True)
class GridSettings(Settings):
    """All that fixes a grid, beside its stored boundary, zones and kept plots."""

    step = "grid"

    seed: str
    lattice: Json
    spacing_m: float
    plot_count: int | None
    panels: int
    tiers: Json
    buffer_m: float
    zone_factors: list[int]
    kept_count: int
    schedule: Json | None


@dataclass(frozen=True, kw_only=True)
class PsuSettings(Settings):
    """The pixel frame, and the plot design with its north. `seed` is for plots without a grid."""

    step = "psu"

    frame: Json
    design: Json
    layout_north: str
    declination: float | None
    date: Any
    seed: str | None
    own_boundary: bool
