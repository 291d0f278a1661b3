"""The options of `grid`, and the checks that they agree with those of an earlier grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pyproj import CRS

from ...core.crs import crs_name
from ...core.errors import InputError
from .grid import Grid
from .panels import panel_sublattice
from .schedule import Schedule, plan_schedule
from .tiers import TYPING_SLACK

MAX_CELLS = 20_000_000
# Beyond this, a cell's corners could lie off the map of the whole Earth.
_MAX_SPACING_M = 2_000_000


@dataclass(frozen=True)
class GridRequest:
    """The options of `grid`, in metres. `None` means the earlier grid's, else the default."""

    spacing_m: float | None = None
    plot_count: int | None = None
    seed: str | None = None
    panels: int | None = None
    crs: CRS | None = None
    tiers: Sequence[str] = ()
    buffer_m: float | None = None
    factor: int | None = None
    schedule: str | None = None
    start_year: int | None = None
    years: int | None = None
    cycle: int | None = None
    visit_share: str | None = None
    max_cells: int = MAX_CELLS

    def __post_init__(self) -> None:
        if self.plot_count is not None and self.plot_count < 1:
            raise InputError(f"--plot-count {self.plot_count} must be a whole number from 1.")
        if self.spacing_m is not None and self.spacing_m > _MAX_SPACING_M:
            raise InputError(
                f"A spacing of {self.spacing_m / 1000:,.6g} km is over the limit of "
                f"{_MAX_SPACING_M / 1000:,g} km. Check the unit (5000km for 5000m?)."
            )
        if self.panels is not None:
            panel_sublattice(self.panels)

    def schedule_for(self, panels: int, earlier: Schedule | None) -> Schedule | None:
        """The schedule asked for. What is not given is the earlier one's, if it has this form."""
        given = [self.schedule, self.start_year, self.years, self.cycle, self.visit_share]
        if earlier is None and all(value is None for value in given):
            return None
        if earlier is not None:
            stored = [earlier.form, earlier.start_year, earlier.years, None, None]
            if earlier.form == "random" == (self.schedule or "random").strip().lower():
                stored[3:] = earlier.cycle, f"{earlier.visit_share * 100:.14f}%"
            given = [old if new is None else new for new, old in zip(given, stored, strict=True)]
        return plan_schedule(*given, panels=panels)  # type: ignore[arg-type]

    def check_spacing(self, spacing_m: float, whose: str, slack: float = TYPING_SLACK) -> None:
        """Refuse a spacing that is not the one that `--like` brings."""
        if self.spacing_m and not math.isclose(self.spacing_m, spacing_m, rel_tol=slack):
            raise _contradiction(
                f"A spacing of {self.spacing_m:,.2f} m", whose, f"{spacing_m:,.2f} m"
            )

    def check_against(self, earlier: Grid) -> None:
        """Refuse whatever would move or relabel the plots of an earlier grid."""
        whose = "the earlier grid's"
        # Loose enough for a spacing copied from the summary, which shows centimetres.
        self.check_spacing(earlier.lattice.spacing_m, whose, 0.01 / earlier.lattice.spacing_m)
        if self.plot_count not in (None, earlier.plot_count):
            stored = earlier.plot_count or f"a spacing of {earlier.lattice.spacing_m:,.2f} m"
            raise _contradiction(f"--plot-count {self.plot_count}", whose, stored)
        if self.seed not in (None, earlier.seed):
            raise _contradiction("--seed", whose, "which is another")
        if self.crs is not None and not self.crs.equals(earlier.crs):
            raise _contradiction(f"--crs {crs_name(self.crs)}", whose, crs_name(earlier.crs))
        if self.panels in (None, earlier.panels):
            return
        if earlier.panels > 1:
            raise _contradiction(f"--panels {self.panels}", whose, earlier.panels)
        if self.panels and earlier.tiers.depend_on(self.panels):
            raise InputError(
                f"--panels {self.panels} cannot be spread evenly over the earlier grid's tier of "
                f"{earlier.tiers.multiples[-1]}x without changing which plots it holds. Choose a "
                f"number that shares no factor with {earlier.tiers.multiples[-1]}."
            )


def _contradiction(given: str, whose: str, stored: object) -> InputError:
    return InputError(
        f"{given} contradicts {whose} ({stored}), and would move or relabel its plots. Leave it "
        "out to extend that grid, or draw a new one (without --like; in a project, with --redraw)."
    )
