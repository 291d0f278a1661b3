"""Choosing plots by panel, tier or year."""

from collections.abc import Sequence

import pandas as pd

from ...core.errors import InputError, counted, listing
from ...core.log import Log
from .tiers import TYPING_SLACK


def in_panels(plots: pd.DataFrame, panels: Sequence[int]) -> pd.Series:
    """Which plots are in one of the panels."""
    numbers = _column(plots, "panel", "--panel")
    if absent := sorted(set(panels) - set(numbers.dropna())):
        present = listing(sorted(int(number) for number in numbers.dropna().unique()), 20)
        raise InputError(f"--panel {absent[0]} has no plots. The panels are {present}.")
    return numbers.isin(panels)


def in_tier(plots: pd.DataFrame, spacing_m: float) -> pd.Series:
    """Which plots are in the tier of this spacing, which includes the coarser ones."""
    tiers_km = _column(plots, "tier_km", "--tier")
    ratios = tiers_km * 1000 / spacing_m
    if not ((ratios - 1).abs() <= TYPING_SLACK).any():
        present = listing(f"{km:.4g}km" for km in sorted(tiers_km.dropna().unique(), reverse=True))
        raise InputError(f"--tier {spacing_m / 1000:g}km has no plots. The tiers are {present}.")
    return ratios >= 1 - TYPING_SLACK


def in_year(plots: pd.DataFrame, schedule: pd.DataFrame | None, year: int) -> pd.Series:
    """Which plots are due in a year."""
    if schedule is None:
        raise InputError(
            "--year needs a schedule. Make one with grid --start-year, or use --panel."
        )
    if not (due := schedule["year"] == year).any():
        years = listing(schedule["year"].unique(), 30)
        raise InputError(f"--year {year} has no visits. The schedule has them in {years}.")
    return plots["plot_id"].isin(schedule["plot_id"][due])


def in_a_unit(plots: pd.DataFrame, log: Log) -> pd.Series:
    """Which plots lie in an estimation unit, or were drawn in a buffer to serve one."""
    placed = plots["unit"].notna() & (plots["unit"] != "")
    if "in_buffer" in plots:
        placed |= plots["in_buffer"] == 1
    if not placed.all():
        log.warn(
            "plots_in_no_unit",
            "Left out {plots} in no unit.",
            plots=counted(int((~placed).sum()), "plot"),
        )
    return placed


def _column(plots: pd.DataFrame, name: str, flag: str) -> pd.Series:
    if name not in plots:
        raise InputError(f"{flag} needs a column {name}, and these plots have none.")
    return plots[name].astype(float)
