"""One evaluation of FIA's database as weights, plots, conditions and trees."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from ....core.errors import InputError, counted, listing
from ....core.log import Log
from ....core.units import ACRE_HA, DIAMETER, FOOT_M
from ...io.fiadb import Fiadb
from ...io.tables.cells.ids import as_text

_NONSAMPLED = 5  # of COND_STATUS_CD
_SAPLINGS_UNDER_IN = 5.0
_NAD83 = 4269
_NEEDED = {
    "PLOT": "CN MEASYEAR MACRO_BREAKPOINT_DIA LON LAT",
    "COND": "PLT_CN CONDID COND_STATUS_CD CONDPROP_UNADJ PROP_BASIS",
    "TREE": "PLT_CN CONDID SUBP TREE STATUSCD SPCD DIA TPA_UNADJ",
}
_USUAL = {
    "PLOT": "INVYR STATECD COUNTYCD PLOT_STATUS_CD",
    "COND": "OWNGRPCD RESERVCD SITECLCD FORTYPCD STDSZCD STDAGE PHYSCLCD",
    "TREE": "SPGRPCD HT CCLCD TREECLCD VOLCFNET DRYBIO_AG DRYBIO_BG CARBON_AG CARBON_BG",
}


def evaluations(database: Fiadb) -> pd.DataFrame:
    """Each evaluation, with its last year and what it can estimate."""
    table = database.read("POP_EVAL", ["CN", "EVALID", "EVAL_DESCR", "END_INVYR"])
    types = database.read("POP_EVAL_TYP", ["EVAL_CN", "EVAL_TYP"])
    kinds = types.groupby("EVAL_CN")["EVAL_TYP"].agg(lambda kinds: " ".join(sorted(kinds)))
    columns = {
        "evalid": table["EVALID"],
        "year": table["END_INVYR"],
        "types": table["CN"].map(kinds),
    }
    listed = pd.DataFrame(columns | {"description": table["EVAL_DESCR"]})
    return listed.sort_values(["year", "evalid"], ignore_index=True)


def chosen_evaluation(listed: pd.DataFrame, evalid: int | None, year: int | None) -> str:
    """The evaluation with that number, or that year's evaluation of trees."""
    of_trees = listed[listed["types"].str.contains("EXPVOL", na=False)]
    if evalid is None:
        found = of_trees[of_trees["year"] == year]
    else:
        found = listed[pd.to_numeric(listed["evalid"]) == evalid]
    if len(found) != 1:
        options = (f"{row.evalid} ({row.year})" for row in of_trees.itertuples())
        raise InputError(
            f"{counted(len(found), 'evaluation')} fit {evalid or year}. Name one with --evalid. "
            f"Those of trees are {listing(options, 30)}."
        )
    return str(found["evalid"].iloc[0])


def read_evaluation(
    database: Fiadb, evalid: str, more: Sequence[str], log: Log
) -> dict[str, pd.DataFrame]:
    """The four tables, with FIA's own columns after ours. `more` names further ones."""
    columns = _columns(database, more)
    weights, assigned = _strata(database, evalid)
    plots, conditions, trees = (
        database.read(table, columns[table], columns[table][0], assigned.index)
        for table in ("PLOT", "COND", "TREE")
    )
    if len(
        lost := assigned.index.difference(pd.Index(conditions["PLT_CN"])).union(
            assigned.index.difference(pd.Index(plots["CN"]))
        )
    ):
        raise InputError(
            f"{database.name} lacks {counted(len(lost), 'plot')} of evaluation {evalid} "
            f"({listing(lost, 3)}). Download the whole state again."
        )
    plots = plots.join(assigned, "CN").set_index("CN")
    on_macroplot = (conditions["PROP_BASIS"] == "MACR").groupby(conditions["PLT_CN"]).any()
    plots["basis"] = plots["ADJ_FACTOR_MACR"].where(on_macroplot, plots["ADJ_FACTOR_SUBP"])
    conditions = conditions[conditions["COND_STATUS_CD"] != _NONSAMPLED]
    sampled = conditions.groupby("PLT_CN")["CONDPROP_UNADJ"].sum().clip(upper=1)
    tallied = trees["TPA_UNADJ"].notna()
    log.note(
        "fiadb",
        "Evaluation {evalid}: {plots}, {units} of {area_ha:,.1f} ha, and {trees}.",
        evalid=evalid,
        plots=counted(len(plots), "plot"),
        units=counted(weights["unit"].nunique(), "unit"),
        area_ha=weights["area_ha"].sum(),
        trees=counted(int(tallied.sum()), "tree"),
    )
    log.note(
        "fiadb_left_out",
        "Left out {rows} with no TPA_UNADJ, such as trees that were cut or have fallen. Dead trees "
        "and nonforest land are included: choose with --where, as in STATUSCD == 1.",
        rows=counted(int((~tallied).sum()), "tree row"),
    )
    log.note("fiadb_public", "FIA's public positions are offset from the true plots.")
    condition = {
        "plot_id": conditions["PLT_CN"],
        "condition": as_text(conditions["CONDID"]),
        "share": conditions["CONDPROP_UNADJ"],
    }
    return {
        "plots": _plots_table(plots.assign(sampled=sampled), columns["PLOT"][1:]),
        "weights": weights,
        "conditions": pd.DataFrame(condition).join(conditions.drop(columns="PLT_CN")),
        "trees": _trees_table(trees[tallied], plots),
    }


def _columns(database: Fiadb, more: Sequence[str]) -> dict[str, list[str]]:
    """A bare name that several tables have, such as `INVYR`, is taken from the widest."""
    present = {table: database.columns(table) for table in _NEEDED}
    columns = {
        table: [*needed.split(), *(c for c in _USUAL[table].split() if c in present[table])]
        for table, needed in _NEEDED.items()
    }
    for asked in more:
        table, _, name = asked.upper().rpartition(".")
        homes = [t for t in present if name in present[t] and table in ("", t)]
        if not homes:
            raise InputError(f"--columns {asked}: none of PLOT, COND and TREE has that column.")
        columns[homes[0]] = list(dict.fromkeys([*columns[homes[0]], name]))
    return columns


def _strata(database: Fiadb, evalid: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The weights; and each plot's unit, stratum and adjustment factors, by its CN."""
    factors = [f"ADJ_FACTOR_{size}" for size in ("SUBP", "MICR", "MACR")]
    units, strata, assigned = (
        database.read(table, ["EVALID", *names], "EVALID", [evalid]).drop(columns="EVALID")
        for table, names in (
            ("POP_ESTN_UNIT", ["CN", "ESTN_UNIT", "AREA_USED", "P1PNTCNT_EU"]),
            ("POP_STRATUM", ["CN", "ESTN_UNIT_CN", "STRATUMCD", "P1POINTCNT", *factors]),
            ("POP_PLOT_STRATUM_ASSGN", ["STRATUM_CN", "PLT_CN"]),
        )
    )
    strata = strata[strata["ESTN_UNIT_CN"].isin(units["CN"])]
    if assigned.empty or not assigned["STRATUM_CN"].isin(strata["CN"]).all():
        raise InputError(f"{database.name} lacks plots, strata or units of evaluation {evalid}.")
    strata = strata.join(units.set_index("CN"), "ESTN_UNIT_CN").set_index("CN")
    strata = strata.sort_values(["ESTN_UNIT", "STRATUMCD"]).assign(
        unit=as_text(strata["ESTN_UNIT"]),
        stratum=as_text(strata["STRATUMCD"]),
        weight=strata["P1POINTCNT"] / strata["P1PNTCNT_EU"],
    )
    weights = strata[["unit", "stratum", "weight"]].assign(
        area_ha=strata["weight"] * strata["AREA_USED"] * ACRE_HA,
        plot_count=assigned["STRATUM_CN"].value_counts().reindex(strata.index, fill_value=0),
    )
    of_plots = assigned.join(strata[["unit", "stratum", *factors]], "STRATUM_CN")
    return weights, of_plots.set_index("PLT_CN")


def _plots_table(plots: pd.DataFrame, theirs: list[str]) -> gpd.GeoDataFrame:
    table = plots[["unit", "stratum"]].assign(
        year=plots["MEASYEAR"], sampled=plots["sampled"].fillna(0)
    )
    table = table.join(plots[theirs].rename(columns={"LON": "LON_PUBLIC", "LAT": "LAT_PUBLIC"}))
    points = gpd.points_from_xy(plots["LON"], plots["LAT"], crs=_NAD83)
    points = gpd.GeoSeries(points).mask(plots["LON"].isna().to_numpy())
    return gpd.GeoDataFrame(table.reset_index(names="plot_id"), geometry=points)


def _trees_table(trees: pd.DataFrame, plots: pd.DataFrame) -> pd.DataFrame:
    """`estimate` makes up for partly sampled plots itself, as FIA's factor for conditions does.

    So a tree takes only the ratio of its own circle's factor to that one.
    """
    at, inches = plots.index.get_indexer(pd.Index(trees["PLT_CN"])), trees["DIA"].to_numpy(float)

    def of_plot(name: str) -> np.ndarray:
        return plots[name].to_numpy(float, na_value=np.nan)[at]

    breakpoint_in = of_plot("MACRO_BREAKPOINT_DIA")
    factor = np.select(
        [inches < _SAPLINGS_UNDER_IN, (inches >= breakpoint_in) & (breakpoint_in > 0)],
        [of_plot("ADJ_FACTOR_MICR"), of_plot("ADJ_FACTOR_MACR")],
        of_plot("ADJ_FACTOR_SUBP"),
    )
    ours = {
        "plot_id": trees["PLT_CN"],
        "condition": as_text(trees["CONDID"]),
        "subplot": as_text(trees["SUBP"]),
        "tree_id": as_text(trees["TREE"]),
        "species": as_text(trees["SPCD"]),
        "per_ha": trees["TPA_UNADJ"] / ACRE_HA * factor / of_plot("basis"),
        "dbh_cm": inches * DIAMETER.factors["in"],
        **({"height_m": trees["HT"] * FOOT_M} if "HT" in trees else {}),
    }
    theirs = trees.drop(columns=["PLT_CN", "CONDID", "SUBP", "TREE"])
    return pd.DataFrame(ours | dict(theirs.items()), copy=False)
