"""The stands of a cruise, each of which is estimated alone, with or without its area."""

from dataclasses import replace

import pandas as pd

from ...core.ids import natural_key
from ..request import Inventory
from ..variables.groups import MISSING


def stands_as_units(inventory: Inventory) -> Inventory:
    """Make each stratum a unit, where the plots of one unit were allocated to its strata.

    The sum of the units is then the stratified estimate, and each stand has rows of its own.
    """
    weights, plots = inventory.weights, inventory.plots
    is_one_unit = "unit" not in weights or weights["unit"].nunique() == 1
    if not (inventory.is_allocated and is_one_unit and "stratum" in weights and "stratum" in plots):
        return inventory
    units = plots["stratum"].fillna(MISSING)
    if "unit" in weights and "unit" in plots:
        units = units.where(plots["unit"].notna())
    return replace(
        inventory, weights=weights.assign(unit=weights["stratum"]), plots=plots.assign(unit=units)
    )


def stands_without_areas(plots: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the plots with their stand as their unit, and weights of one hectare for each stand.

    A stand is named by the plots' unit and stratum, as far as those tell plots apart.
    """
    given = [key for key in ("unit", "stratum") if key in plots and plots[key].notna().any()]
    keys = [key for key in given if plots[key].nunique(dropna=False) > 1] or given[-1:]
    labels = [plots[key].fillna(MISSING) for key in keys]
    names = labels[0] if labels else pd.Series("whole", plots.index, dtype="str")
    for label in labels[1:]:
        names = names + " " + label
    stands = pd.Series(sorted(names.unique(), key=natural_key), dtype="str")
    weights = pd.DataFrame({"unit": stands, "stratum": stands, "area_ha": 1.0})
    return plots.assign(unit=names, stratum=names), weights
