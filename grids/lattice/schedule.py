"""Which plots are visited in which year (Schreuder et al. 2003, on remeasurement).

All plots are measured in the first year. Two years of reporting follow, and then the cycles.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Ints
from ...core.errors import InputError, choose
from ...core.seeds import Stream
from ..ids import id_counters

ScheduleForm: TypeAlias = Literal["panels", "random"]

_FIRST_CYCLE_STARTS = 3
_PAPER_CYCLE = 5
_MAX_YEARS = 200


@dataclass(frozen=True)
class Schedule:
    """A plan of visits that lasts `years` years from `start_year`.

    `visit_share` is the share of the plots that is visited in each year of a cycle.
    """

    form: str
    start_year: int
    years: int
    cycle: int
    visit_share: float

    def __post_init__(self) -> None:
        if not 1900 <= self.start_year <= 2500:
            raise InputError(f"--start-year {self.start_year} must be a year, such as 2027.")
        if not 1 <= self.years <= _MAX_YEARS:
            raise InputError(f"--years {self.years} must be from 1 to {_MAX_YEARS}.")
        if not 1 / self.cycle - 1e-9 <= self.visit_share <= 1:
            raise InputError(
                f"--visit-share {self.visit_share * 100:g}% must be from {100 / self.cycle:.4g}% "
                f"to 100%, or some plots go unvisited in a cycle of {self.cycle} years."
            )

    def table(self, seed: str, plots: pd.DataFrame) -> pd.DataFrame:
        """A row for each visit."""
        counters, panels = id_counters(plots["plot_id"]), plots["panel"].to_numpy()
        rows = {self.start_year: np.arange(len(plots))}
        for turn in range(self.years - _FIRST_CYCLE_STARTS):
            due = _FORMS[self.form](self, turn, seed, counters, panels)
            rows[self.start_year + _FIRST_CYCLE_STARTS + turn] = np.flatnonzero(due)
        visits = plots[["plot_id", "panel"]].iloc[np.concatenate(list(rows.values()))]
        years = np.repeat(list(rows), [len(due) for due in rows.values()])
        return visits.assign(year=years)[["plot_id", "year", "panel"]].reset_index(drop=True)


def plan_schedule(
    form: str | None,
    start_year: int | None,
    years: int | None,
    cycle: int | None,
    visit_share: str | float | None,
    panels: int,
) -> Schedule:
    """The schedule that the flags ask for, with their defaults."""
    form = (form or "panels").strip().lower()
    choose(form, _FORMS, "--schedule")
    if start_year is None:
        raise InputError("A schedule needs --start-year, the year in which all plots are measured.")
    if form == "panels" and (visit_share is not None or cycle not in (None, panels)):
        raise InputError(
            "--cycle and --visit-share belong to --schedule random. Under --schedule panels, a "
            "cycle has as many years as there are --panels."
        )
    if cycle is None:
        cycle = panels if form == "panels" or panels > 1 else _PAPER_CYCLE
    if cycle < 1:
        raise InputError(f"--cycle {cycle} must be a whole number of years, from 1.")
    years = min(_FIRST_CYCLE_STARTS + 2 * cycle, _MAX_YEARS) if years is None else years
    share = 1 / cycle if visit_share is None else _share(visit_share)
    return Schedule(form, start_year, years, cycle, share)


def _share(text: object) -> float:
    if not (match := re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*%", str(text).strip())):
        raise InputError(f"--visit-share {text} needs a number and a per cent sign, such as 30%.")
    return float(match[1].replace(",", ".")) / 100


def _by_panel(plan: Schedule, turn: int, _seed: str, _counters: Ints, panels: Ints) -> Bools:
    return panels == turn % plan.cycle + 1


def _at_random(plan: Schedule, turn: int, seed: str, counters: Ints, _panels: Ints) -> Bools:
    """Each cycle deals the plots out to its years at random, and others make up a year's share."""
    cycle, year = divmod(turn, plan.cycle)
    dealt = Stream(seed, "sure visits")
    rank = np.argsort(np.argsort(dealt.bits(counters, cycle)))
    due = (
        rank * plan.cycle // max(len(rank), 1)
        == (year + dealt.below(plan.cycle, cycle)) % plan.cycle
    )
    if plan.visit_share * plan.cycle > 1 + 1e-9:
        others = np.flatnonzero(~due)
        others = others[np.argsort(Stream(seed, "further visits").bits(counters[others], turn))]
        due[others[: max(round(plan.visit_share * len(due)) - due.sum(), 0)]] = True
    return due


_FORMS: dict[str, Callable[[Schedule, int, str, Ints, Ints], Bools]] = {
    "panels": _by_panel,
    "random": _at_random,
}
