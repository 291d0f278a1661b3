"""What a request asks for, settled from the names alone, before any row is looked at."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...core.log import Log
from ..request import EstimateRequest, Inventory
from .columns import ColumnFinder, ColumnSource, Level, in_us_units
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
    """The values, the denominator of any ratio, and the groups."""

    names: ColumnFinder
    values: tuple[Variable, ...]
    per: Variable | None
    by: tuple[GroupBy, ...]
    places: tuple[ColumnSource, ...]
    """Every column that is read."""

    @staticmethod
    def of(
        inventory: Inventory, request: EstimateRequest, log: Log, *, ratios: bool = True
    ) -> "RequestedVariables":
        """Without `ratios` there is no denominator, even for groups of ground."""
        names, us = (
            ColumnFinder(inventory, request.derive, log, _of_trees(request)),
            request.us_units,
        )
        asked = dict.fromkeys(request.values or _default_values(inventory, names))
        values = [find_variable(name, "--value", names, request.where, us) for name in asked]
        values = list({value.label: value for value in values}.values())
        by = [GroupBy.parse(text, names) for text in dict.fromkeys(request.by) if text != "unit"]
        if len({one.name for one in by}) < len(by):
            raise InputError("--by names one column twice. Name it once.")
        per = _denominator(request, names, by, log) if ratios else None
        is_mean = per is not None and per.level == Level.TREES
        values = [_per_hectare(value, names, inventory, is_mean, log) for value in values]
        per = per and _per_hectare(per, names, inventory, is_mean, log)
        measures = [*values, *filter(None, [per])]
        used = [one.name for one in by]
        used += [name for m in measures if m.where for name in m.where.names]
        for place in names.sources(used):
            if place.column in _SAMPLE_COLUMNS:
                _warn_of_sample_column(place.column, log)
        used += [m.place.column for m in measures if m.place]
        if request.where and request.per and not request.per_where:
            log.warn(
                f"--where limits the value only, so the denominator is all of {request.per}. "
                "Limit that with --per-where."
            )
        return RequestedVariables(names, tuple(values), per, tuple(by), tuple(names.sources(used)))

    @property
    def measures(self) -> list[Variable]:
        """The values, then any denominator."""
        return [*self.values, *filter(None, [self.per])]

    def columns_used(self, request: EstimateRequest) -> list[str]:
        """The names of the input's columns that the values, groups and tests read."""
        return list(dict.fromkeys([*(place.column for place in self.places), *request.covariates]))

    def needs(self, level: Level) -> bool:
        """Whether a table is read."""
        return any(item.level == level for item in (*self.measures, *self.places))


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
    measure: Variable, names: ColumnFinder, inventory: Inventory, is_mean: bool, log: Log
) -> Variable:
    """The measure, checked, with the factor from the area that its name gives to a hectare."""
    if measure.place is None:
        return measure
    if measure.level == Level.TREES:
        if not is_mean:
            check_tree_value(measure.name, measure.place, names, log)
        return measure
    area = area_of(measure.label, measure.place, names, inventory.has_us_units, log)
    return replace(measure, factor=measure.factor / area.ha)


def _default_values(inventory: Inventory, names: ColumnFinder) -> tuple[str, ...]:
    only_wood = wood_columns(inventory) and not names.has(Level.TREES)
    return ("volume_m3_ha",) if only_wood else ("trees", "basal_area")


def _warn_of_sample_column(name: str, log: Log) -> None:
    log.warn(
        f"--where and --by limit the value, not the sample: plots of another {name} count as "
        "zeros. To estimate from some panels, pass --panel; for each panel, --moving-average."
    )


def _denominator(
    request: EstimateRequest, names: ColumnFinder, by: list[GroupBy], log: Log
) -> Variable | None:
    where, us = request.per_where, request.us_units
    if request.per is not None:
        return find_variable(request.per, "--per", names, where, us)
    levels = [names.place(one.name, "--by").level for one in by]
    if not (of_ground := [level for level in levels if level != Level.TREES]):
        if where is not None:
            raise InputError(
                "--per-where limits a denominator. Name that with --per, such as area."
            )
        return None
    of_ground += [names.place(name, "--per-where").level for name in where.names] if where else []
    log.note(f"`ratio` is the value per {'acre' if us else 'hectare'} of each group's own area.")
    return area_variable(min(max(of_ground), Level.CONDITIONS), where, us)


def wood_columns(inventory: Inventory) -> set[str]:
    """The plots' columns that `deadwood tally` made."""
    if WOOD_SHARE not in inventory.plots:
        return set()
    known = [*inventory.wood_values, *(in_us_units(name)[0] for name in inventory.wood_values)]
    endings = (*_WOOD_ENDINGS, *(in_us_units(name)[0] for name in _WOOD_ENDINGS))
    return {name for name in inventory.plots if name in known or str(name).endswith(endings)}


def narrowed(inventory: Inventory, question: RequestedVariables) -> Inventory:
    """The inventory with only what bears on the question.

    Downed wood may have been measured on other plots than the trees, so it has its own share.
    """
    if not question.needs(Level.TREES):
        inventory = replace(inventory, trees=None)
    wood, names = wood_columns(inventory), question.names
    is_wood = [
        measure.place is not None
        and any(place.column in wood for place in names.sources([measure.place.column]))
        for measure in question.measures
        if not measure.is_area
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
    if differ or inventory.correction == "mandallaz":
        raise InputError(
            f"Downed wood was not measured on the same ground as the other values (`{WOOD_SHARE}` "
            "differs from `sampled`). Estimate it in a run of its own."
        )
    return inventory


def _own_years(plots: pd.DataFrame, share: str) -> pd.DataFrame:
    """Leave out the years in which only the other survey, of trees or of wood, was made."""
    stated = plots[share].notna()
    return plots[stated | ~plots["plot_id"].isin(plots["plot_id"][stated])]
