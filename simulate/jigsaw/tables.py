"""The jigsaw's inclusion probabilities, observation sets, pieces and counts."""

import math
from collections import Counter
from functools import cache, partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ...core.arrays import Bools, Ints
from ...core.log import Log
from ...core.units import HECTARE_M2
from ...slopover import observation_sets
from .moments import Jigsaw, Panel, change_table, years_table
from .pieces import piece_shapes

_MOST_DIGITS = 15


def jigsaw_tables(jigsaw: Jigsaw, panels: list[Panel], plot_count: int, log: Log) -> dict[str, Any]:
    """The step's tables. The long ones are built when they are asked for."""
    tables: dict[str, Any] = {"years": years_table(jigsaw, panels, plot_count)}
    if len(jigsaw.censuses.years) > 1:
        tables["change"] = change_table(jigsaw, panels, plot_count)
    tables["inclusion"] = partial(_inclusion_table, jigsaw)
    if _is_concentric(jigsaw):
        tables["sets"] = partial(_sets_table, jigsaw, panels)
    else:
        log.note(
            "no_sets",
            "A tree's zone is not one circle in this design, so there is no table `sets`.",
        )
    if all(panel.pieces is not None for panel in panels):
        sizes = [len(panel.share) for panel in panels]
        each = ", ".join(f"{size:,}" for size in sizes)
        log.note("pieces", "{count:,} pieces: {each} by panel.", count=sum(sizes), each=each)
        tables["pieces"] = cache(partial(_pieces_table, jigsaw, panels))
        tables["piece_totals"] = partial(_piece_totals_table, jigsaw, panels)
    return tables | {"counts": partial(_counts_table, jigsaw, panels)}


def _inclusion_table(jigsaw: Jigsaw) -> pd.DataFrame:
    """The inclusion probability of each tree in each year."""
    censuses, cruise = jigsaw.censuses, jigsaw.censuses.cruise
    year, dbh_cm = censuses.years[censuses.when], cruise.stems.dbh_cm
    columns = {
        "tree_id": censuses.tree_ids[censuses.tree],
        "year": year,
        "panel": jigsaw.rotation.panel_of(year),
        "dbh_cm": dbh_cm,
        "radius_m": cruise.design.radii_m(cruise.design.class_of(dbh_cm), dbh_cm),
        "zone_m2": jigsaw.zone_share * cruise.site.area_ha * HECTARE_M2,
        "probability": jigsaw.zone_share * jigsaw.rotation.share_of(year),
    }
    return pd.DataFrame(columns).iloc[np.lexsort((year, censuses.tree))]


def _is_concentric(jigsaw: Jigsaw) -> bool:
    """Whether each tree's zone is one circle about the same centre in every year."""
    design = jigsaw.censuses.cruise.design
    return len(design.subplots) == 1 and not any(
        tally.is_offset for tally in design.tallies if tally.min_dbh_cm is not None
    )


def _named(sets: Bools, years: Ints) -> Any:
    distinct, index = np.unique(sets, axis=0, return_inverse=True)
    return pd.array([" ".join(map(str, years[row])) for row in distinct], dtype="str")[
        index.ravel()
    ]


def _sets_table(jigsaw: Jigsaw, panels: list[Panel]) -> pd.DataFrame:
    """For each tree, the chance that one point sees it in exactly these years, or in none."""
    censuses, parts = jigsaw.censuses, []
    shares = censuses.by_tree_and_year(jigsaw.zone_share)
    for panel, phi in zip(panels, jigsaw.rotation.shares, strict=True):
        if len(panel.when):
            tree, years, share = observation_sets(shares[:, panel.when])
            names = _named(years, censuses.years[panel.when])
            columns = {"tree": tree, "panel": panel.number, "years": names}
            parts.append(pd.DataFrame({**columns, "probability": phi * share}))
    table = pd.concat(parts).astype({"panel": "Int64"})
    unseen = 1 - np.bincount(table["tree"], table["probability"], len(shares))
    never = pd.DataFrame({"tree": np.arange(len(shares)), "years": "none", "probability": unseen})
    table = pd.concat([table, never]).sort_values("tree", kind="stable")
    return table.assign(tree=censuses.tree_ids[table["tree"]]).rename(columns={"tree": "tree_id"})


def _piece_ids(panel: Panel) -> Any:
    return pd.array([f"{panel.number}-{n + 1}" for n in range(len(panel.share))], dtype="str")


def _observations(jigsaw: Jigsaw, panel: Panel) -> Any:
    """Each piece's observations as `TREE:YEAR`, and in a cluster as `TREE:YEAR:SUBPLOT`."""
    import pyarrow as pa
    import pyarrow.compute

    assert panel.pieces is not None
    censuses, discs, within = jigsaw.censuses, panel.discs, panel.pieces.within
    fields = [
        censuses.tree_ids[censuses.tree[discs.tree]],
        censuses.years[censuses.when[discs.tree]],
    ]
    fields += [discs.slot + 1] * (len(censuses.cruise.design.subplots) > 1)
    words = pa.array(
        [":".join(map(str, parts)) for parts in zip(*fields, strict=True)], pa.string()
    )
    lists = pa.ListArray.from_arrays(within.indptr.astype(np.int32), words.take(within.indices))
    return pd.array(pyarrow.compute.call_function("binary_join", [lists, " "]), dtype="str")


def _pieces_table(jigsaw: Jigsaw, panels: list[Panel]) -> gpd.GeoDataFrame:
    """Every piece, with its outline."""
    site, parts = jigsaw.censuses.cruise.site, []
    for panel, phi in zip(panels, jigsaw.rotation.shares, strict=True):
        assert panel.pieces is not None
        columns = {
            "piece_id": _piece_ids(panel),
            "panel": panel.number,
            "observations": _observations(jigsaw, panel),
            "observation_count": np.diff(panel.pieces.within.indptr).astype(np.int64),
            "area_m2": panel.share * site.area_ha * HECTARE_M2,
            "probability": phi * panel.share,
        }
        shapes = piece_shapes(site.tract(), panel.discs.xy, panel.discs.radius_m, panel.pieces)
        parts.append(gpd.GeoDataFrame(columns, geometry=shapes, crs=site.plane))
    return pd.concat(parts, ignore_index=True)


def _piece_totals_table(jigsaw: Jigsaw, panels: list[Panel]) -> pd.DataFrame:
    """The paper's z: the total that a point in each piece gives. Zeros are left out."""
    censuses, parts = jigsaw.censuses, []
    variables = pd.array(list(censuses.cruise.stems.values), dtype="str")
    for panel, phi in zip(panels, jigsaw.rotation.shares, strict=True):
        piece, when, variable = np.nonzero(panel.estimate.T)
        columns = {"piece_id": _piece_ids(panel)[piece], "year": censuses.years[panel.when[when]]}
        total = panel.estimate[variable, when, piece] / phi
        parts.append(pd.DataFrame({**columns, "variable": variables[variable], "total": total}))
    return pd.concat(parts, ignore_index=True)


def _counts_table(jigsaw: Jigsaw, panels: list[Panel]) -> pd.DataFrame:
    """How many pieces there are, by the paper's appendix and in fact.

    The counts are text, since some are too large for an integer column.
    """
    present = jigsaw.censuses.by_tree_and_year(np.ones(len(jigsaw.zone_share))) > 0
    year_sets = 1 + sum(2.0 ** present[:, panel.when].sum(axis=1) - 1 for panel in panels)
    counts = {
        "unrestricted": _product(np.asarray(year_sets)),
        "no_shrinkage": _product(1 + present.sum(axis=1)),
        "by_partition": sum(_subsets(present[:, panel.when]) for panel in panels),
    }
    if all(panel.pieces is not None for panel in panels):
        counts["outcomes"] = sum(_outcomes(jigsaw, panel) for panel in panels)
        counts["pieces"] = sum(len(panel.share) for panel in panels)
    shown = [_shown(count) for count in counts.values()]
    return pd.DataFrame({"what": list(counts), "count": shown}, dtype="str")


def _product(factors: np.ndarray) -> int:
    distinct, times = np.unique(factors, return_counts=True)
    return math.prod(int(factor) ** int(n) for factor, n in zip(distinct, times, strict=True))


def _shown(count: int) -> str:
    """A count in full, or as a power of ten.

    >>> _shown(21504), _shown(3 * 10**4000)
    ('21504', '3.000e+4000')
    """
    digits = math.log10(max(count, 1))
    return str(count) if digits < _MOST_DIGITS else f"{10 ** (digits % 1):.3f}e+{int(digits)}"


def _subsets(present: Bools) -> int:
    """Over a panel's sets of years, the subsets of the trees that could be seen in just those.

    If circles never shrink, a tree is seen from one of its years on, to its last.
    """
    tree, first = np.nonzero(present)
    sets = present[tree] & (np.arange(present.shape[1]) >= first[:, None])
    eligible = np.unique(sets, axis=0, return_counts=True)[1].tolist() if len(tree) else []
    return sum(2**count for count in eligible) + 2 ** present.shape[1] - 1 - len(eligible)


def _outcomes(jigsaw: Jigsaw, panel: Panel) -> int:
    """The same subsets, counting only those that some piece gives. The empty one is among them."""
    assert panel.pieces is not None
    censuses, (piece, disc) = jigsaw.censuses, panel.pieces.within.nonzero()
    stem = panel.discs.tree[disc]
    keys = np.random.default_rng(0).integers(
        2**63, size=len(censuses.years) + len(censuses.tree_ids)
    )
    seen = pd.DataFrame(
        {"piece": piece, "tree": censuses.tree[stem], "years": keys[censuses.when[stem]]}
    )
    # A sum of random keys names a set: first each tree's years, then the trees that share those.
    seen = seen.drop_duplicates().groupby(["piece", "tree"], as_index=False)["years"].sum()
    seen["trees"] = keys[len(censuses.years) + seen["tree"]]
    groups = seen.groupby(["piece", "years"], as_index=False)["trees"].sum()
    never_empty = sum(n == len(panel.share) for n in Counter(groups["years"]).values())
    return len(groups.drop_duplicates(["years", "trees"])) + 2 ** len(panel.when) - 1 - never_empty
