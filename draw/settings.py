"""What `draw` stores."""

from dataclasses import dataclass

from ..core.settings import Settings


@dataclass(frozen=True, kw_only=True)
class DrawSettings(Settings):
    """How the plots were shared out and placed. `allocate` is empty with a spacing."""

    step = "draw"

    seed: str
    field: str | None
    plot_count: int
    spacing_m: list[float] | None
    pattern: str
    bearing: float
    allocate: str | None
    min_plots: int
