"""Stand and stock tables: each value per hectare, by species and by diameter class."""

import math

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.log import Log
from ..core.units import ACRE_HA
from .estimates_table import group_columns
from .estimators.rollup import Rollups
from .prepared_sample import EstimateArrays, PreparedSample
from .request import ALL, Level
from .variables.domains import MOST_ROWS
from .variables.groups import lower_limit
from .variables.plot_sums import PlotSums
from .variables.row_values import QMD, squared_dbh_factor

_MOST_CLASSES = 200


def stand_table(
    prepared: PreparedSample, rollups: Rollups, arrays: EstimateArrays, us: bool, log: Log
) -> pd.DataFrame | None:
    """Lay the estimates out wide, if they are by classes of dbh and by one other column.

    A row is a unit, a variable and a species, or `all` species. The classes are the columns,
    followed by their sum, `all`, and by the row's quadratic mean diameter.
    """
    requested, groups = prepared.requested, group_columns(prepared)
    sources = [requested.finder.require(one.name, "--by") for one in requested.by]
    is_class = [
        bool(one.numbers) and (source.level, source.column) == (Level.TREES, "dbh_cm")
        for one, source in zip(requested.by, sources, strict=True)
    ]
    summed = [at for at, variable in enumerate(requested.values) if not variable.is_qmd]
    if sorted(is_class) != [False, True] or not summed:
        return None
    of_classes, of_species = (groups.iloc[:, is_class.index(wanted)] for wanted in (True, False))
    classes = pd.Index(sorted(of_classes.unique(), key=lower_limit))
    species, names = pd.factorize(of_species)
    if is_class[0]:  # the groups are in the order of the classes
        species, names = pd.factorize(of_species, sort=True)
    units = pd.concat([rollups.units.names, rollups.whole.names])["unit"].to_numpy()
    shape = len(units), len(summed), len(names) + 1, len(classes)
    if len(classes) > _MOST_CLASSES or math.prod(shape) > MOST_ROWS:
        log.note("no_stand_table", "There are too many classes for a stand table.")
        return None

    area_ha = np.hstack([to.total(prepared.strata.samples[0].part_area_ha) for to in rollups])
    per_area = arrays.total[:, :, summed] / area_ha[:, None, None] * (ACRE_HA if us else 1.0)
    cells = np.zeros(shape)
    cells[:, :, species, classes.get_indexer(pd.Index(of_classes))] = per_area.swapaxes(1, 2)
    cells[:, :, -1] = cells.sum(axis=2)
    unit, variable, row = np.indices(shape[:3]).reshape(3, -1)
    title = str(of_species.name)
    keys = {
        "unit": units[unit],
        "variable": np.array([requested.values[at].label for at in summed])[variable],
        f"{title}_input" if title in (ALL, QMD) else title: np.array([*map(str, names), ALL])[row],
    }
    wide = pd.DataFrame(cells.reshape(-1, len(classes)), columns=classes)
    qmd = _qmd(prepared, rollups, species, us)[unit, row]
    return pd.DataFrame(keys).join(wide).assign(**{ALL: wide.sum(axis=1), QMD: qmd})


def _qmd(prepared: PreparedSample, rollups: Rollups, species: Ints, us: bool) -> Floats:
    """The quadratic mean diameter as (unit, species), with all species last."""
    trees = prepared.checked.measured.tables[Level.TREES]
    dbh_cm = np.nan_to_num(trees["dbh_cm"].to_numpy(float, na_value=np.nan))
    per_ha = trees["per_ha"].to_numpy(float) * (dbh_cm > 0)

    def totals(amount: Floats) -> Floats:
        sums = PlotSums(prepared.plot_sums[0].sorted, amount)
        of_parts = sums.part_totals(len(species), prepared.strata.samples[0])
        by_species = np.zeros((species.max() + 2, of_parts.shape[1]))
        np.add.at(by_species, species, of_parts)
        by_species[-1] = of_parts.sum(axis=0)
        return np.hstack([to.total(by_species) for to in rollups]).T

    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(totals(per_ha * dbh_cm**2) / totals(per_ha) * squared_dbh_factor(us))
