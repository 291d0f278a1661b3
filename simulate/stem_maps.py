"""From a table of stems to the population that a design samples."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from ..boundary import points_xy
from ..core.arrays import XY, Bools, Floats
from ..core.crs import crs_of, transform_xy
from ..core.design import PlotDesign
from ..core.errors import InputError, counted, suggestion
from ..core.log import Log, first_rows, source_of
from ..core.messages import message
from ..core.rows import numbers
from ..core.stems import basal_area_m2
from ..slopover import METHODS, CorrectionMethod, RuleBasis, choose_method
from .cruise import Stems
from .site import TractLayout

USUAL_VALUES = ("trees", "basal_area")


def positions(trees: gpd.GeoDataFrame, site: TractLayout, log: Log) -> XY:
    """The stems in the site's plane."""
    return transform_xy(points_xy(trees.geometry.array), crs_of(trees), site.plane, log)


def tree_values(trees: pd.DataFrame, names: Sequence[str], used: Bools) -> dict[str, Floats]:
    """What each of the used rows adds to each variable."""
    built_in = {"trees": 1.0, "basal_area": basal_area_m2(numbers(trees, "dbh_cm"))}
    values = {}
    for name in names:
        if name not in built_in and name not in trees:
            known = [*built_in, *trees.select_dtypes("number")]
            raise InputError(f"--value {name!r} is not known. {suggestion(name, known)}")
        each = built_in.get(name)
        if each is None:
            each = pd.to_numeric(trees[name], errors="coerce").to_numpy(float, na_value=np.nan)
            if (bad := used & ~np.isfinite(each)).any():
                raise InputError(
                    f"{source_of(trees)}: --value {name} needs a number for every tree "
                    f"({first_rows(trees, bad, name)}). Fill them in."
                )
        values[name] = (each * numbers(trees, "count", 1))[used]
    return values


def tallied(trees: pd.DataFrame, xy: XY, site: TractLayout, design: PlotDesign, log: Log) -> Bools:
    """Which stems are in the tract, and of a size that the design tallies."""
    dbh_cm, inside = numbers(trees, "dbh_cm"), site.tract().contains(xy)
    used = inside & (design.class_of(dbh_cm) >= 0) & (dbh_cm > 0)
    left_out = message(
        "stems_left_out",
        "{outside:,} outside the tract, and {untallied:,} that the design {design} does not tally",
        outside=int((~inside).sum()),
        untallied=int((inside & ~used).sum()),
        design=design.name,
    )
    if not used.any():
        raise InputError(f"{source_of(trees)} has no stem to sample: {left_out}.")
    size = {"stems": counted(int(used.sum()), "stem"), "area_ha": site.area_ha}
    truth = message("true_stems", "The truth is {stems} on {area_ha:,.2f} ha.", **size)
    if "year" in trees and trees["year"].nunique() > 1:
        truth = message(
            "true_stems_by_year",
            "The truth is {stems} on {area_ha:,.2f} ha, once for each year.",
            **size,
        )
    if used.all():
        log.note(truth)
    else:
        log.note("true_stems_in_part", "{truth} Left out {stems}.", truth=truth, stems=left_out)
    return used


def population(
    trees: gpd.GeoDataFrame, site: TractLayout, design: PlotDesign, names: Sequence[str], log: Log
) -> Stems:
    """The stems that an estimate is meant to recover."""
    if "year" in trees and trees["year"].nunique() > 1:
        raise InputError(
            f"{source_of(trees)} holds several years, so its stems would be counted more than "
            "once. Give one year's; `simulate jigsaw` takes them all."
        )
    xy = positions(trees, site, log)
    used = tallied(trees, xy, site, design, log)
    return Stems(xy[used], numbers(trees, "dbh_cm")[used], tree_values(trees, names, used))


def even_stand(
    site: TractLayout, design: PlotDesign, per_ha: float, dbh_cm: float, names: Sequence[str]
) -> Stems:
    """A population of one stem, which stands for a hectare of stems of the same size."""
    if design.class_of(np.array([dbh_cm]))[0] < 0:
        raise InputError(f"The design {design.name} tallies no tree of {dbh_cm:g} cm. Raise --dbh.")
    one = pd.DataFrame({"dbh_cm": [dbh_cm], "count": [per_ha]})
    return Stems(site.origin[None], np.array([dbh_cm]), tree_values(one, names, np.array([True])))


def chosen_methods(names: Sequence[str], design: PlotDesign) -> tuple[CorrectionMethod, ...]:
    """The named corrections. `all` stands for each that fits the design and any boundary."""
    unfit = (RuleBasis.CREW, RuleBasis.MIRROR_IMAGES)
    fitting = [n for n, m in METHODS.items() if m.fits(design) and m.basis not in unfit]
    if len(design.subplots) == 1:  # the methods for clusters are then walkthrough by other names
        fitting = [name for name in fitting if not METHODS[name].skips_subplots]
    everything = sorted(fitting, key=lambda name: METHODS[name].corrects)
    spelled = [one for name in names for one in (everything if name == "all" else [name])]
    methods = {method.name: method for method in (choose_method(n, design) for n in spelled)}
    if any(method.takes_crew_tally for method in methods.values()):
        raise InputError("--method field takes a crew's own tally, and a simulation has no crew.")
    return tuple(methods.values())
