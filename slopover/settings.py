"""What `correct` stores."""

from dataclasses import dataclass
from typing import Any

from ..core.settings import Json, Settings


@dataclass(frozen=True, kw_only=True)
class CorrectionSettings(Settings):
    """The method and the designs. `designs` holds those that the plots' own column names."""

    step = "correct"

    method: str
    design: Json
    designs: Json | None
    tract_ha: float | None
    buffer_m: float | None
    labelled_from_neighbours: list[str] | None
    tract_field: str | None
    north: str | None
    layout_north: str | None
    empty_plots: str | None
    trust_tally: bool
    accuracy_m: float
    declination: float | None
    date: Any
