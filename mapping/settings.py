"""What `map` and `infill` store."""

from dataclasses import dataclass

from ..core.settings import Json, Settings


@dataclass(frozen=True, kw_only=True)
class MapSettings(Settings):
    """What was mapped, on which pixels, and by which model. `neighbours` is `None` for all."""

    step = "map"

    value: str
    per_hectare: bool
    where: str | None
    derive: Json
    columns_used: list[str]
    year: int | None
    covariates: list[str]
    categories: list[str]
    frame: Json
    variogram: Json
    variogram_fitted: bool
    neighbours: int | None
    block_m: float
    overview: Json


@dataclass(frozen=True, kw_only=True)
class InfillSettings(Settings):
    """The last round of infill plots, and the map's mean kriging variance before and after it."""

    step = "infill"

    count: int
    min_distance_m: float
    variance_before: float | None
    variance_after: float | None
