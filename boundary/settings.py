"""What `tract` stores."""

from dataclasses import dataclass
from typing import Any

from ..core.settings import Settings


@dataclass(frozen=True, kw_only=True)
class TractSettings(Settings):
    """How the points were joined, and the north of their azimuths."""

    step = "tract"

    join: str
    shape: str
    start: Any
    north: str
    declination: float | None
    date: Any
