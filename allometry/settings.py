"""What `allometry` stores."""

from dataclasses import dataclass

from ..core.settings import Settings


@dataclass(frozen=True, kw_only=True)
class AllometrySettings(Settings):
    """`values` are the columns that the equations gave, and `added` all that the trees gained."""

    step = "allometry"

    equation: list[str]
    heights: str | None
    height_by: str | None
    root_shoot: float | str | None
    carbon_fraction: float | None
    values: list[str]
    added: list[str]
    columns_used: list[str]
