"""Resolve --value, --per, --by and --where to the columns of an inventory."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...core.log import Log
from ...core.us_units import in_us_units
from ..request import EstimateRequest, Inventory, Level
from .columns import ColumnFinder, ColumnSource
from .groups import GroupBy
from .per_area import per_area
from .per_area_checks import area_of, check_tree_value
from .row_values import Variable, area_variable, find_variable
from .summands import summands_of

WOOD_SHARE = "deadwood_sampled"
_WOOD_ENDINGS = ("volume_m3_ha", "surface_m2_ha", "length_m_ha", "logs_per_ha")
_SAMPLE_COLUMNS = ("panel", "year")


@dataclass(frozen=True)
class RequestedVariables:
    """The variables to sum, the denominator of any ratio, and the columns to group by."""

    finder: ColumnFinder
    values: tuple[Variable, ...]
    per: Variable | None
    by: tuple[GroupBy, ...]
    sources: tuple[ColumnSource, ...]
    """Every column that is read."""

    @staticmethod
    def of(
        inventory: Inventory, request: EstimateRequest, log: Log, *, ratios: bool = True
    ) -> "RequestedVariables":
        """Resolve a request. Unless `ratios` is true, there is never a denominator."""
        finder, us = (
            ColumnFinder(inventory, request.derive, log, _of_trees(request)),
            request.us_units,
        )
        asked = dict.fromkeys(request.values or _default_values(inventory, finder))
        values = [find_variable(name, "--value", finder, request.where, us) for name in asked]
        values = list({value.label: value for value in values}.values())
        _refuse_unfit_values(values, request, ratios)
        by = [GroupBy.parse(text, finder) for text in dict.fromkeys(request.by) if text != "unit"]
        if len({one.name for one in by}) < len(by):
            raise InputError("--by names one column twice. Name it once.")
        per = _denominator(request, finder, by, log) if ratios and not request.small_area else None
        is_mean = per is not None and per.level == Level.TREES
        values = [_per_hectare(value, finder, inventory, is_mean, log) for value in values]
        per = per and _per_hectare(per, finder, inventory, is_mean, log)
        variables = [*values, *filter(None, [per])]
        used = [one.name for one in by]
        used += [name for m in variables if m.where for name in m.where.names]
        for source in finder.sources(used):
            if source.column in _SAMPLE_COLUMNS:
                _warn_of_sample_column(source.column, log)
        used += [m.source.column for m in variables if m.source]
        if request.where and request.per and not request.per_where:
            log.warn(
                "denominator_not_limited",
                "--where limits the value only, so the denominator is all of {per}. Limit that "
                "with --per-where.",
                per=request.per,
            )
        return RequestedVariables(
            finder, tuple(values), per, tuple(by), tuple(finder.sources(used))
        )

    @property
    def variables(self) -> list[Variable]:
        """The values, then any denominator."""
        return [*self.values, *filter(None, [self.per])]

    def columns_used(self, request: EstimateRequest) -> list[str]:
        """The names of the input's columns that the values, groups and tests read."""
        return list(dict.fromkeys([*self.columns_named, *request.covariates]))

    @property
    def columns_named(self) -> list[str]:
        """The input's columns that the options name, also through `--derive`."""
        return [source.column for source in self.sources]

    def needs(self, level: Level) -> bool:
        """Whether a table is read."""
        return any(item.level == level for item in (*self.variables, *self.sources))


def _refuse_unfit_values(values: list[Variable], request: EstimateRequest, ratios: bool) -> None:
    needs_sums = request.components or request.small_area or request.known_total is not None
    if any(value.is_qmd for value in values) and (needs_sums or not ratios):
        raise InputError(
            "--value qmd is a mean over trees, and only amounts per hectare can be used here. "
            "Use trees and basal_area, or estimate qmd in a plain run of its own."
        )
    for value in values:
        if request.components and value.level != Level.TREES:
            raise InputError(
                f"--components follows tagged trees, but {value.name} is a value of the "
                f"{value.level}. Its change comes from --since alone."
            )


def _of_trees(request: EstimateRequest) -> list[str]:
    """The values that are the trees' own, even if the trees only repeat what they rest on.

    A mean over trees may be of their plot's age, and a test that is summed counts trees.
    """
    if request.per in ("trees", "basal_area"):
        return [name for name in (*request.values, *request.derive) if not per_area(name)]
    return [
        name
        for name, expression in request.derive.items()
        if name in request.values
        and not any(
            term.powers or term.inside for term in summands_of(expression.tree, lambda _: None)
        )
    ]


def _per_hectare(
    variable: Variable, finder: ColumnFinder, inventory: Inventory, is_mean: bool, log: Log
) -> Variable:
    """Check a variable, and convert it to a hectare from the area that its name gives."""
    if variable.source is None:
        return variable
    if variable.level == Level.TREES:
        if not is_mean:
            check_tree_value(variable.name, variable.source, finder, log)
        return variable
    area = area_of(variable.label, variable.source, finder, inventory.has_us_units, log)
    return replace(variable, factor=variable.factor / area.ha)


def _default_values(inventory: Inventory, finder: ColumnFinder) -> tuple[str, ...]:
    only_wood = wood_columns(inventory) and not finder.has(Level.TREES)
    return ("volume_m3_ha",) if only_wood else ("trees", "basal_area")


def _warn_of_sample_column(name: str, log: Log) -> None:
    log.warn(
        "domain_is_not_sample",
        "--where and --by limit the value, not the sample: plots of another {column} count as "
        "zeros. To estimate from some panels, pass --panel; for each panel, --moving-average.",
        column=name,
    )


def _denominator(
    request: EstimateRequest, finder: ColumnFinder, by: list[GroupBy], log: Log
) -> Variable | None:
    where, us = request.per_where, request.us_units
    if request.per is not None:
        return find_variable(request.per, "--per", finder, where, us)
    levels = [finder.require(one.name, "--by").level for one in by]
    if not (of_ground := [level for level in levels if level != Level.TREES]):
        if where is not None:
            raise InputError(
                "--per-where limits a denominator. Name that with --per, such as area."
            )
        return None
    of_ground += (
        [finder.require(name, "--per-where").level for name in where.names] if where else []
    )
    if us:
        log.note("ratio_per_acre", "`ratio` is the value per acre of each group's own area.")
    else:
        log.note("ratio_per_hectare", "`ratio` is the value per hectare of each group's own area.")
    return area_variable(min(max(of_ground), Level.CONDITIONS), where, us)


def wood_columns(inventory: Inventory) -> set[str]:
    """The plots' columns that `deadwood tally` made."""
    if WOOD_SHARE not in inventory.plots:
        return set()
    known = [*inventory.wood_values, *(in_us_units(name)[0] for name in inventory.wood_values)]
    endings = (*_WOOD_ENDINGS, *(in_us_units(name)[0] for name in _WOOD_ENDINGS))
    return {
        name for name in inventory.plots.columns if name in known or str(name).endswith(endings)
    }


def narrowed(inventory: Inventory, requested: RequestedVariables) -> Inventory:
    """Drop the parts of the inventory that the variables do not need.

    Downed wood may have been measured on other plots than the trees, so it has its own share.
    """
    if not requested.needs(Level.TREES):
        inventory = replace(inventory, trees=None)
    wood, finder = wood_columns(inventory), requested.finder
    is_wood = [
        variable.source is not None
        and any(source.column in wood for source in finder.sources([variable.source.column]))
        for variable in requested.variables
        if not variable.is_area
    ]
    plots = inventory.plots
    if not any(is_wood):
        both = WOOD_SHARE in plots and "sampled" in plots
        return replace(inventory, plots=_own_years(plots, "sampled")) if both else inventory
    share = plots[WOOD_SHARE].fillna(0.0)
    if all(is_wood):
        plots = _own_years(plots.assign(sampled=share), WOOD_SHARE)
        return replace(inventory, plots=plots, subplots=None, correction=None)
    differ = "sampled" not in plots or not np.allclose(plots["sampled"].fillna(-1.0), share)
    if differ or inventory.is_ratio_to_installed:
        raise InputError(
            f"Downed wood was not measured on the same ground as the other values (`{WOOD_SHARE}` "
            "differs from `sampled`). Estimate it in a run of its own."
        )
    return inventory


def _own_years(plots: pd.DataFrame, share: str) -> pd.DataFrame:
    """Leave out the years in which only the other survey, of trees or of wood, was made."""
    stated = plots[share].notna()
    return plots[stated | ~plots["plot_id"].isin(plots["plot_id"][stated])]
