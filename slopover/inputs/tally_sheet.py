"""Check the crews' tally sheet, and find each tree's size class and subplot."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError, counted, listing
from ...core.log import Log, first_rows, source_of
from ...core.messages import message
from ...core.rows import grouped, numbers
from ..methods.edge_corrections import CorrectionMethod
from .plots import PlotsInPlane

_SAME_TREE = ["plot_id", "year", "subplot", "tree_id", "dbh_cm", "azimuth", "distance_m", "x", "y"]


def largest_radius_m(layout: PlotsInPlane, trees: pd.DataFrame) -> float:
    """The farthest from its centre that any tally area can hold any of the trees."""
    thickest = np.fmax.reduce(numbers(trees, "dbh_cm"), initial=0.0)
    return max(
        float(layout.reach_m(tally, np.flatnonzero(layout.design == at), np.array(thickest)).max())
        for at, tally in layout.classes
    )


def checked_sheet(trees: pd.DataFrame, method: CorrectionMethod, log: Log) -> pd.DataFrame:
    """Stop at a sheet that the method would misread, and give every row a `tree_id`."""
    source = source_of(trees)
    if "plot_id" not in trees and not isinstance(trees, gpd.GeoDataFrame):
        raise InputError(
            f"{source} has neither plot_id nor coordinates. A tally needs its plots' column "
            "(--col plot_id=NAME), and a stem map needs lon and lat, or x and y."
        )
    if "tally" in trees and not method.takes_crew_tally:
        log.refuse(
            "corrected_already",
            f"{source} has a `tally` column, so its trees may be corrected already, and --method "
            f"{method.name} would correct them twice.\nPass --method field to use the crew's "
            "tallies, --col count=tally if it is a number of trees, or else --ignore-col tally.",
            source,
            "tally",
        )
    if method.takes_crew_tally and "tally" not in trees:
        raise InputError(
            f"--method field takes the crew's own tallies, and {source} has no `tally` column. "
            "Name it with --col tally=NAME, or choose another method."
        )
    real = numbers(trees, "count", 1) > 0
    if real.any() and "dbh_cm" not in trees and "size_class" not in trees:
        raise InputError(
            f"{source} has no column dbh_cm. Its columns are {listing(trees.columns, 25)}. "
            "Name the one that holds it with --col dbh_cm=NAME:cm."
        )
    if "tally" in trees:
        trees = log.drop_bad_rows(
            trees,
            trees["tally"].isna() & real,
            message("no_tally", "no tally"),
            column="tally",
            check="no_tally",
        )
    if "plot_id" not in trees:
        log.note(
            "read_as_stem_map",
            "{source} has no plot_id, and is read as a map of all stems.",
            source=source,
        )
        trees = log.drop_bad_rows(
            trees, trees.geometry.isna(), message("no_position", "no position"), check="no_position"
        )
    else:
        trees = _without_doubles(trees, log)
    if "tree_id" not in trees:
        log.note(
            "trees_named_by_row",
            "{source} has no tree_id, so each tree is named by its row number.",
            source=source,
        )
        trees = trees.assign(tree_id=pd.array(pa.array(trees.index).cast(pa.string()), dtype="str"))
    return trees


def _without_doubles(trees: pd.DataFrame, log: Log) -> pd.DataFrame:
    """A crew that doubles a tree by writing it twice has corrected it already."""
    if "tree_id" not in trees and not {"azimuth", "x", "lon"} & set(trees):
        return trees
    keys = list(
        trees.filter(
            [*_SAME_TREE, "lon", "lat", "local_x_m", "local_y_m", "quadrat", "species", "stem"]
        )
    )
    places = [name for name in ("azimuth", "x", "lon", "tree_id") if name in trees]
    twice = (numbers(trees, "dbh_cm") > 0) & trees[places].notna().any(axis=1).to_numpy()
    if measured := [key for key in keys if trees[key].dtype.kind == "f"]:  # quicker than text
        twice &= _may_repeat(trees[measured].to_numpy(float, na_value=np.nan))
    twice[twice] = trees.loc[twice, keys].duplicated()
    if "tree_id" not in trees:
        if twice.any():
            log.warn(
                "trees_look_doubled",
                "{source}: {trees} with the dbh and position of an earlier one ({rows}). If the "
                "crew wrote a tree twice to double it at the edge, remove the copy, or it is "
                "corrected twice.",
                source=source_of(trees),
                trees=counted(int(twice.sum()), "tree"),
                rows=first_rows(trees, twice),
            )
        return trees
    return log.drop_bad_rows(
        trees,
        twice & trees["tree_id"].notna(),
        message("tree_listed_twice", "a tree that is listed twice, with one id, dbh and position"),
        column="tree_id",
        advice=message(
            "tree_listed_twice_advice",
            "If the crew doubled it at the edge, remove the copy; if it is another stem, "
            "give it its own id",
        ),
        check="tree_listed_twice",
    )


def _may_repeat(rows: Floats) -> Bools:
    """Mark the rows that equal another, and perhaps a few more, by sorting one number for each."""
    mixed = np.zeros(len(rows))
    for column in rows.T:
        mixed = mixed * np.pi + np.where(np.isnan(column), -np.e, column)
    ordered = np.sort(mixed)
    return pd.Index(mixed).isin(ordered[1:][ordered[1:] == ordered[:-1]])


def size_classes(
    trees: pd.DataFrame, design: Ints, layout: PlotsInPlane, log: Log
) -> tuple[Ints, Bools, Bools]:
    """Each tree's index in `layout.classes`, whether it is too thin, and whether its row is good.

    A tree that is too thin is placed as one of the thinnest class would be.
    """
    dbh_cm, named = numbers(trees, "dbh_cm"), _named_classes(trees)
    classes, thin = np.full(len(trees), -1), np.zeros(len(trees), bool)
    for index, rows in grouped(design):
        tallies = layout.designs[index].tallies
        own = layout.designs[index].class_of(dbh_cm[rows])
        sized = [(t.min_dbh_cm, at) for at, t in enumerate(tallies) if t.min_dbh_cm is not None]
        thin[rows] = (own < 0) & bool(sized)
        own = np.where(dbh_cm[rows] > 0, np.where(own < 0, min(sized, default=(0, -1))[1], own), -1)
        for at, tally in enumerate(tallies):
            if tally.min_dbh_cm is None and named is not None:
                here = (named[rows] == tally.name.casefold()) & ((own < 0) | thin[rows])
                own[here], thin[rows[here]] = at, False
        first = sum(len(earlier.tallies) for earlier in layout.designs[:index])
        classes[rows] = np.where(own < 0, -1, own + first)
    seedlings = [tally.name for _, tally in layout.classes if tally.min_dbh_cm is None]
    advice = message("mend_dbh", "Mend them (an empty plot takes a row with count 0)")
    if seedlings:
        advice = message(
            "mend_dbh_or_seedling",
            "Mend them (an empty plot takes a row with count 0, and a seedling the size_class "
            "{name})",
            name=seedlings[0],
        )
    column = "dbh_cm" if "dbh_cm" in trees else None
    if trees.index[classes < 0].isin(trees.attrs.get("typed", {}).get("dbh_cm", {}).keys()).any():
        advice = message(
            "give_diameters", "That is a code for a missing value. Give those trees their diameters"
        )
    log.drop_bad_rows(
        trees,
        classes < 0,
        message("no_dbh", "no dbh_cm"),
        column=column,
        advice=advice,
        check="no_dbh",
    )
    return classes, thin, classes >= 0


def _named_classes(trees: pd.DataFrame) -> np.ndarray | None:
    if "size_class" not in trees:
        return None
    codes, names = pd.factorize(trees["size_class"])
    return np.array([*(str(name).casefold() for name in names), ""], object)[codes]


def slots_of(trees: pd.DataFrame, design: Ints, names: np.ndarray) -> Ints:
    """Each row's slot, by its subplot's name: -1 if it names none, -2 if an unknown one."""
    if "subplot" not in trees:
        return np.full(len(trees), -1)
    codes, given = pd.factorize(trees["subplot"])
    slots = [[*(row.index(n) if n in row else -2 for n in given), -1] for row in names.tolist()]
    return np.array(slots)[design, codes]
