"""The two inputs of an estimate: the inventory's tables, and the options."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum

import pandas as pd

from ..core.design import PlotDesign
from ..core.errors import InputError
from ..slopover import METHODS
from .estimators.resampling import REPLICATES
from .variables.expressions import Expression

ALL = "all"
"""The name of the grand total, in the column `unit`."""


class Level(IntEnum):
    """The three tables that hold values. A row of each belongs to a row of the one before."""

    PLOTS = 0
    CONDITIONS = 1
    TREES = 2

    def __str__(self) -> str:
        return self.name.lower()


@dataclass(frozen=True, eq=False)
class Inventory:
    """The tables of an inventory, with canonical columns in metric units, and text ids."""

    weights: pd.DataFrame
    plots: pd.DataFrame
    trees: pd.DataFrame | None = None
    conditions: pd.DataFrame | None = None
    subplots: pd.DataFrame | None = None
    visits: pd.DataFrame | None = None
    empty_plots: str | None = None
    correction: str | None = None
    """The slopover method that gave the trees their `per_ha`."""
    wood_values: tuple[str, ...] = ()
    """Columns of the plots whose measured share is `deadwood_sampled`."""
    has_us_units: bool = False
    """Whether any flag or column was in US units, so that a value may well be per acre."""
    is_allocated: bool = False
    """Whether each stratum's number of plots was set beforehand, as for the stands of a cruise."""
    has_areas: bool = True
    """If not, the weights give each stand one hectare, and only means per hectare hold."""
    designs: Mapping[str, PlotDesign] = field(default_factory=dict)
    """The designs that `correct` used, by the names that plots give. The default's is empty."""

    @property
    def is_ratio_to_installed(self) -> bool:
        """Whether the correction makes each mean a ratio to the subplots that were installed."""
        return self.correction in METHODS and METHODS[self.correction].divides_by_installed

    @property
    def has_plots_outside(self) -> bool:
        """Whether the correction counts plots whose sample points lie outside the tract."""
        return self.correction in METHODS and METHODS[self.correction].points_outside


@dataclass(frozen=True, eq=False)
class EstimateRequest:
    """The options of an estimate. The names are those of the flags."""

    values: tuple[str, ...] = ()
    derive: Mapping[str, Expression] = field(default_factory=dict)
    by: tuple[str, ...] = ()
    where: Expression | None = None
    per: str | None = None
    per_where: Expression | None = None
    known_total: str | float | pd.DataFrame | None = None
    since: float | None = None
    covariates: tuple[str, ...] = ()
    panels: tuple[str, ...] = ()
    moving_average: str | None = None
    pool: str | pd.DataFrame | None = None
    variance: str | None = None
    confidence: float = 0.95
    replicates: int = REPLICATES
    seed: str = ""
    us_units: bool = False
    year: float | None = None
    components: bool = False
    annual: bool = False
    small_area: bool = False

    def __post_init__(self) -> None:
        if self.components and self.since is None:
            raise InputError("--components splits a change. Name its first year with --since.")
        if self.annual and not self.components:
            raise InputError("--annual is for --components. Pass that too, or leave it out.")
        if self.year is not None and self.since is not None and self.year <= self.since:
            raise InputError(f"--year {self.year:g} must be after --since {self.since:g}.")
        if self.small_area and (self.per or self.per_where or self.moving_average):
            raise InputError(
                "--small-area models each plot's value per hectare, so it takes no --per, "
                "--per-where or --moving-average. Leave one out."
            )
        if self.known_total is not None and self.per is None:
            raise InputError("--known-total is the total of a denominator. Name that with --per.")
        if self.known_total is not None and self.since is not None:
            raise InputError(
                "--known-total holds at one date, and --since compares two. "
                "Leave one out, or estimate each date with its own known total."
            )
        if not 2 <= self.replicates <= 1_000_000:
            raise InputError(f"--replicates {self.replicates} must be from 2 to 1,000,000.")


def parse_derived(definitions: Iterable[str]) -> dict[str, Expression]:
    """Read each `NAME=EXPR` of `--derive`.

    >>> parse_derived(["v = 0.0002 * dbh_cm**2.4"])["v"].names
    ('dbh_cm',)
    """
    derived: dict[str, Expression] = {}
    for text in definitions:
        match = re.fullmatch(r"\s*(?:`([^`]+)`|([^\W\d]\w*))\s*=(?!=)(.+)", text, re.DOTALL)
        if not match:
            raise InputError(
                f"--derive {text!r} must be NAME=EXPR, such as volume_m3=0.0002*dbh_cm**2.4."
            )
        if (name := match[1] or match[2]) in derived:
            raise InputError(f"--derive defines {name} twice. Give each its own name.")
        derived[name] = Expression.parse(match[3].strip(), f"--derive {name}")
    return derived


def parse_share(given: str | float, flag: str, example: str) -> float:
    """Read `95%`, `95` or `0.95` as a share.

    >>> parse_share("90%", "--confidence", "95%"), parse_share(0.8, "--confidence", "95%")
    (0.9, 0.8)
    """
    text = str(given).strip()
    try:
        number = float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        number = 0.0
    share = number / 100 if text.endswith("%") or number > 1 else number
    if not 0 < share < 1:
        raise InputError(f"{flag} {given} must be above 0% and below 100%, such as {example}.")
    return share
