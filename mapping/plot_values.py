"""The value to map on each plot, from an inventory's tables or from a column of points."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.errors import InputError, counted, listing, suggestion
from ..core.log import Log, source_of
from ..core.messages import message
from ..estimate import (
    EstimateRequest,
    Expression,
    Inventory,
    TextColumn,
    check_inventory,
    estimate_inventory,
    values_per_hectare,
)


@dataclass(frozen=True, eq=False)
class ValueRequest:
    """What to map. With a `year`, each plot's latest measurement up to that year is used."""

    value: str
    derive: Mapping[str, Expression] = field(default_factory=dict)
    where: Expression | None = None
    year: int | None = None

    @property
    def columns(self) -> list[str]:
        """The names that are read."""
        expressions = filter(None, [self.where, *self.derive.values()])
        return list(dict.fromkeys([self.value, *(n for e in expressions for n in e.names)]))

    @property
    def of_estimate(self) -> EstimateRequest:
        return EstimateRequest(
            values=(self.value,), derive=self.derive, where=self.where, year=self.year
        )


class PlotValues(NamedTuple):
    """One row for each measured plot, with `plot_id`, `observed` and any `year`."""

    rows: pd.DataFrame
    label: str


def is_infill(plots: pd.DataFrame) -> pd.Series:
    """Which plots `infill` added."""
    if "infill" not in plots:
        return pd.Series(False, plots.index)
    return pd.to_numeric(plots["infill"], errors="coerce").fillna(0).astype(float) == 1


def inventory_values(inventory: Inventory, request: ValueRequest, log: Log) -> PlotValues:
    """Each plot's value on a hectare of the ground that was measured, as `estimate` finds it."""
    plots, weights = inventory.plots, inventory.weights
    # Infill plots have no stratum, and a map needs none.
    weights = weights.groupby("unit", as_index=False)["area_ha"].sum()
    if "unit" in plots:
        plots = plots.assign(unit=plots["unit"].mask(_lack_unit(plots), weights["unit"].iloc[0]))
    checked = check_inventory(
        replace(inventory, plots=plots, weights=weights), request.of_estimate, log, ratios=False
    )
    rows, per_ha, _ = values_per_hectare(checked, request.of_estimate, log)
    visits = next(iter(checked.measured.tables.values()))
    found = pd.DataFrame(visits.iloc[rows]).filter(["plot_id", "year"])
    found["observed"] = per_ha[:, 0].sum(axis=0) / checked.measured.share[rows]
    found = _latest(_up_to(found, request.year), log)
    if unmeasured := visits["plot_id"][checked.inside].nunique() - len(found):
        log.note(
            "map_plots_unmeasured",
            "Left out {plots} without a measurement.",
            plots=counted(unmeasured, "plot"),
        )
    return PlotValues(found, checked.requested.values[0].label)


def _lack_unit(plots: pd.DataFrame) -> pd.Series:
    return is_infill(plots) & plots["unit"].isna()


def design_totals(inventory: Inventory, request: ValueRequest, log: Log) -> pd.DataFrame | None:
    """`unit, total, total_se`, as `estimate` gives them without the infill plots."""
    try:
        found = estimate_inventory(inventory, request.of_estimate, Log())
    except InputError:
        log.note(
            "no_design_totals",
            "These plots give no design-based totals to set beside the map's. `estimate` says why.",
        )
        return None
    return found.tables["estimates"][["unit", "total", "total_se"]]


def column_values(plots: pd.DataFrame, request: ValueRequest, log: Log) -> PlotValues:
    """A column of the points, or one derived from them. Rows that fail `where` are left out."""
    plots = _up_to(plots, request.year)
    columns: dict[str, Any] = {str(name).casefold(): plots[name] for name in plots}

    def lookup(name: str) -> Any:
        if (column := columns.get(name.casefold())) is None:
            hint = suggestion(name, plots.columns.drop("geometry"))
            raise InputError(f"{source_of(plots)} has no column {name!r}. {hint}")
        if not isinstance(column, pd.Series):
            return column
        if pd.api.types.is_numeric_dtype(column):
            return column.to_numpy(float, na_value=np.nan)
        return TextColumn(*pd.factorize(column.astype("str")))

    for name, expression in request.derive.items():
        columns[name.casefold()] = expression.evaluate(lookup)
    if isinstance(values := lookup(request.value), TextColumn):
        raise InputError(f"--value {request.value} holds text, and only numbers can be mapped.")
    found = pd.DataFrame(plots).filter(["plot_id", "year"]).assign(observed=values)
    if request.where is not None:
        passes = np.broadcast_to(request.where.test(lookup) == 1, len(found))
        found = found[passes]
        log.note(
            "map_where",
            "Left out {rows} that --where does not pass.",
            rows=counted(int((~passes).sum()), "row"),
        )
    known = np.isfinite(found["observed"])
    if len(lost := found["plot_id"][~found["plot_id"].isin(found["plot_id"][known])].unique()):
        log.check("no_value", message("no_value", "it has no value to map"), plot_id=lost)
        log.note(
            "map_plots_without_value",
            "Left out {plots} without a value of {name}: {ids}.",
            plots=counted(len(lost), "plot"),
            name=request.value,
            ids=listing(lost, 3),
        )
    return PlotValues(_latest(found[known], log), request.value)


def _up_to(table: pd.DataFrame, year: int | None) -> pd.DataFrame:
    if year is None:
        return table
    if "year" not in table:
        raise InputError(f"--year {year} needs a column `year`, and these plots have none.")
    years = table["year"].to_numpy(float, na_value=np.nan)
    if not (years <= year).any():
        raise InputError(f"--year {year}: no plot was measured in that year or before it.")
    return table[~(years > year)]


def _latest(found: pd.DataFrame, log: Log) -> pd.DataFrame:
    if "year" not in found:
        return found
    found = found.sort_values("year", na_position="first").drop_duplicates("plot_id", keep="last")
    if found["year"].notna().any():
        log.note(
            "map_years",
            "Used each plot's latest measurement; the oldest is from {first} and the newest from "
            "{last}.",
            first=int(found["year"].min()),
            last=int(found["year"].max()),
        )
    return found
