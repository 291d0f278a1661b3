"""What `stratify` stores."""

from dataclasses import dataclass

from ..core.settings import Json, Settings


@dataclass(frozen=True, kw_only=True)
class StratifySettings(Settings):
    """The classes and the rule as they were used, and two small maps for the report."""

    step = "stratify"

    frame: Json
    rule: str
    dates: int
    legend: str | None
    groups: list[str]
    codes: Json
    nodata: str
    file_nodata: bool
    nodata_means: str | None
    band: int | str | None
    unit_field: str | None
    unit_area: str
    min_plots: int
    covariates: list[str]
    merge_order: list[str]
    overview: Json
    class_field: str | None = None
    closeup: Json | None = None
