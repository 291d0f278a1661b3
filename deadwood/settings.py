"""What `deadwood tally` stores."""

from dataclasses import dataclass
from typing import Any

from ..core.settings import Json, Settings


@dataclass(frozen=True, kw_only=True)
class DeadwoodSettings(Settings):
    """The protocol and its options. `values` names the columns that the plots gained."""

    step = "deadwood"

    method: str
    factor: float | None = None
    selects_by: str | None = None
    max_distance_m: float | None = None
    line_length_m: float | None = None
    angle: float | None = None
    gauge: str | None = None
    slope_factor: str | None = None
    min_diameter_cm: float | None = None
    edge: str
    values: list[str]
    tract_ha: float | None = None
    design: Json | None
    fuel_classes: Any
    slope: str | None
    north: str
    declination: float | None
    date: Any
    tract_field: str | None
    empty_plots: str | None
    trust_tally: bool
    by: str | None
    seed: str | None
