"""Work out how much of each plot was measured, and which plot each tree and condition is on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import InputError, counted, listing
from ...core.ids import match_ids
from ...core.log import Log, source_of
from ...core.messages import message
from ...core.visits import plot_positions, settle_visits
from ..request import Inventory, Level

SHARE_SLACK = 0.02
"""Shares that were rounded to two places may add up to this much too much."""
_INSTALL_ALL = ("area", "walkthrough", "walkabout")
_SUBPLOT_COLUMNS = ["plot_id", "year", "subplot", "sampled", "installed", "share"]


@dataclass(frozen=True, eq=False)
class MeasuredTables:
    """The tables, with a row of plots for each plot and year, and `sampled` on every one."""

    tables: dict[Level, pd.DataFrame]
    owners: dict[Level, Ints]
    """For each table's rows, their row in the plots."""
    subplots: pd.DataFrame | None
    """`owner, subplot, share`."""
    share: Floats
    """Each plot's measured share f: `sampled`, or in a ratio to installed subplots their part."""

    def ground(self) -> Floats:
        """Give each visit a number. Two visits to a plot share it if they saw the same ground."""
        if self.subplots is None:
            return self.share
        names = pd.factorize(self.subplots["subplot"])[0]
        marks = np.sqrt(names + np.pi) * self.subplots["share"].to_numpy(float)
        return self.share + np.bincount(self.subplots["owner"], marks, len(self.share))


def settle_measured_shares(
    inventory: Inventory, outside: Sequence[str], log: Log
) -> MeasuredTables:
    """Fill in `sampled` from the visits, the plots, the conditions, the subplots or the trees.

    The plots in `outside` are not in the sample, so nothing need be known of them.
    """
    plots, trees, visits = inventory.plots, inventory.trees, inventory.visits
    conditions, subplots = inventory.conditions, inventory.subplots
    if "sampled" not in plots:
        plots = plots.assign(sampled=np.nan)
    if subplots is not None:
        subplots = match_ids(subplots, plots["plot_id"], log)
    if conditions is not None:
        conditions = _without_nonsampled(match_ids(conditions, plots["plot_id"], log), log)
        plots = _from_conditions(plots, conditions, inventory, outside, log)
    elif subplots is not None and "sampled" in subplots:
        plots = _from_subplots(plots, subplots)
    if trees is None:
        plots = plots.assign(sampled=plots["sampled"].fillna(1.0))
    elif visits is not None or plots["sampled"].notna().all():
        trees = _without_empty_rows(trees)
    if subplots is not None and "installed" in subplots:
        subplots = subplots.assign(exempt=subplots["installed"] == 0)
    if visits is not None:
        outside = [*outside, *_outside_the_tract(subplots, inventory)]
        _warn_of_late_subplots(visits, inventory.correction, log)
    settled = settle_visits(
        plots,
        pd.DataFrame({"plot_id": []}, dtype="str") if trees is None else trees,
        log,
        visits=visits,
        empty_plots=inventory.empty_plots,
        subplots=None if visits is None else subplots,
        outside=outside,
    )
    plots = settled.plots
    if len(plots) == len(inventory.plots):
        plots.index, plots.attrs = inventory.plots.index, inventory.plots.attrs
    tables, owners = {Level.PLOTS: plots}, {Level.PLOTS: np.arange(len(plots))}
    if conditions is not None:
        tables[Level.CONDITIONS], owners[Level.CONDITIONS] = _located(conditions, plots, log)
    if trees is not None:
        tables[Level.TREES], owners[Level.TREES] = settled.rows, settled.plot_index
    layout = _layout(plots, subplots, settled.subplots, tables.get(Level.CONDITIONS))
    share = plots["sampled"].to_numpy(float)
    if layout is not None and visits is None and subplots is not None and "sampled" in subplots:
        _check_subplots(layout, plots, tables.get(Level.TREES), settled.plot_index)
    if inventory.is_ratio_to_installed:
        layout, share = _installed_share(layout, share, inventory.correction)
    return MeasuredTables(tables, owners, layout, share)


def with_untallied_trees(measured: MeasuredTables, given: pd.DataFrame) -> MeasuredTables:
    """Bring back the given rows with a `per_ha` of 0. They tell what became of a tagged tree."""
    plots, trees = measured.tables[Level.PLOTS], measured.tables[Level.TREES]
    rows = match_ids(given[given["per_ha"] == 0], plots["plot_id"], Log(), keep_unknown=True)
    at, tallied = plot_positions(rows, plots), trees["per_ha"].to_numpy() != 0
    joined = pd.concat([pd.DataFrame(trees[tallied]), pd.DataFrame(rows[at >= 0])])
    joined.attrs = trees.attrs
    owners = np.append(measured.owners[Level.TREES][tallied], at[at >= 0])
    return replace(
        measured,
        tables={**measured.tables, Level.TREES: joined},
        owners={**measured.owners, Level.TREES: owners},
    )


def _outside_the_tract(subplots: pd.DataFrame | None, inventory: Inventory) -> list[str]:
    """List the plots that need no visit, because `correct` found them outside the tract."""
    if inventory.correction == "buffer":
        raise InputError(
            "Under --method buffer, plots that cannot reach the tract count as empty without a "
            "visit, and only correct knows which they are. Pass --visits to correct instead."
        )
    if subplots is None or "exempt" not in subplots or inventory.is_ratio_to_installed:
        return []
    skipped = subplots.groupby("plot_id")["exempt"].all()
    return list(skipped.index[skipped])


def _warn_of_late_subplots(visits: pd.DataFrame, correction: str | None, log: Log) -> None:
    if correction in _INSTALL_ALL and "subplot" in visits and visits["subplot"].notna().any():
        log.warn(
            "visits_after_correction",
            "A subplot that --visits leaves out lowers its plot's share here, even one outside "
            "the tract, which would raise the totals. Pass --visits to correct, which knows "
            "those.",
        )


def _without_empty_rows(trees: pd.DataFrame) -> pd.DataFrame:
    """A row with `per_ha` 0 adds nothing, and may stand on a plot outside the tract."""
    empty = trees["per_ha"].to_numpy() == 0
    return trees[~empty] if empty.any() else trees


def _without_nonsampled(conditions: pd.DataFrame, log: Log) -> pd.DataFrame:
    """FIA's own table lists ground that was not measured as a condition of status 5."""
    column = next((name for name in conditions if str(name).upper() == "COND_STATUS_CD"), None)
    if column is None:
        return conditions
    missed = pd.to_numeric(conditions[column], errors="coerce") == 5
    if missed.any():
        log.note(
            "nonsampled_conditions",
            "Took {conditions} with {column} 5 as not measured.",
            conditions=counted(missed.sum(), "condition"),
            column=column,
        )
    return conditions.assign(share=conditions["share"].mask(missed, 0.0))


def _located(table: pd.DataFrame, plots: pd.DataFrame, log: Log) -> tuple[pd.DataFrame, Ints]:
    at = plot_positions(table, plots)
    problem = message("unknown_visit", "a plot and year that the plots do not have")
    kept = log.drop_bad_rows(table, at < 0, problem, column="plot_id", check="unknown_visit")
    return kept, at[at >= 0]


def _from_conditions(
    plots: pd.DataFrame,
    conditions: pd.DataFrame,
    inventory: Inventory,
    outside: Sequence[str],
    log: Log,
) -> pd.DataFrame:
    """Where a plot has no `sampled`, take the sum of its conditions' shares."""
    if "year" in conditions and "year" not in plots:
        plots = _dated(plots, conditions, inventory, log)
    conditions, at = _located(conditions, plots, log)
    total = np.bincount(at, conditions["share"], len(plots))
    if (over := total > 1 + SHARE_SLACK).any():
        sums = zip(plots["plot_id"][over], total[over], strict=True)
        raise InputError(
            f"{source_of(conditions)}: the shares of {counted(over.sum(), 'plot')} add up to more "
            f"than 1 ({listing((f'{plot}: {value:.4g}' for plot, value in sums), most=3)}).\n"
            "A share is of the whole plot, so divide a subplot's share by the number of subplots."
        )
    stated, inside = plots["sampled"], ~plots["plot_id"].isin(outside).to_numpy()
    bare = inside & stated.isna().to_numpy() & (np.bincount(at, minlength=len(plots)) == 0)
    if inventory.empty_plots == "measured":
        total[bare] = 1.0
    elif bare.any() and inventory.visits is None and inventory.empty_plots is None:
        log.warn(
            "plots_without_conditions",
            "Took {plots} without a condition row as unvisited: {plot_ids}. If they were seen to "
            "be nonforest, give them a row, or pass --empty-plots measured.",
            plots=counted(bare.sum(), "plot"),
            plot_ids=listing(plots["plot_id"][bare], most=3),
        )
    return plots.assign(sampled=np.where(stated.isna(), total, stated))


def _dated(
    plots: pd.DataFrame, conditions: pd.DataFrame, inventory: Inventory, log: Log
) -> pd.DataFrame:
    """Repeat undated plots for the years of their conditions."""
    unstated = plots["sampled"].isna()
    dated = settle_visits(
        plots.assign(_unstated=unstated),
        conditions,
        Log(skip_bad_rows=True) if unstated.all() else log,
        visits=inventory.visits,
        empty_plots="unvisited" if unstated.all() else inventory.empty_plots,
        noun="condition",
    ).plots
    return dated.assign(sampled=dated["sampled"].mask(dated.pop("_unstated")))


def _from_subplots(plots: pd.DataFrame, subplots: pd.DataFrame) -> pd.DataFrame:
    if plots["sampled"].notna().all():
        return plots
    if "year" in subplots and "year" not in plots:
        plots = plots.merge(subplots[["plot_id", "year"]].drop_duplicates(), how="left")
    rows = _with_owner(subplots, plots)
    stated = rows[rows["sampled"].notna().groupby(rows["owner"]).transform("any")]
    shares = stated["sampled"].fillna(1.0).groupby(stated["owner"]).mean()
    shares = shares.reindex(range(len(plots))).set_axis(plots.index)
    return plots.assign(sampled=plots["sampled"].fillna(shares))


def _with_owner(table: pd.DataFrame, plots: pd.DataFrame) -> pd.DataFrame:
    """Add each row's position in `plots`. Rows without a year hold for all of a plot's years."""
    table = pd.DataFrame(table[table.columns.intersection(_SUBPLOT_COLUMNS)])
    if "year" not in table and not plots["plot_id"].is_unique:
        return table.merge(pd.DataFrame(plots[["plot_id"]]).assign(owner=np.arange(len(plots))))
    table = table.assign(owner=plot_positions(table, plots))
    return table[table["owner"] >= 0].reset_index(drop=True)


def _layout(
    plots: pd.DataFrame,
    subplots: pd.DataFrame | None,
    visited: pd.DataFrame | None,
    conditions: pd.DataFrame | None,
) -> pd.DataFrame | None:
    """List every subplot with its measured share. The trees cannot, as some subplots have none."""
    if visited is not None:
        layout = _with_owner(visited, plots)
        if subplots is not None and "installed" in subplots:
            installed = _with_owner(subplots, plots)[["owner", "subplot", "installed"]]
            layout = layout.merge(installed, how="left")
    elif subplots is not None:
        layout = _with_owner(subplots, plots)
    elif conditions is not None and "subplot" in conditions:
        rows = _with_owner(conditions, plots)
        layout = rows.groupby(["owner", "subplot"], as_index=False)[["share"]].sum()
        whole = np.bincount(rows["owner"], rows["share"], len(plots))
        if (whole < plots["sampled"].to_numpy(float) - SHARE_SLACK).any():
            return None  # only some conditions are listed, so some subplots may not be
        return layout
    else:
        return None
    share = layout["sampled"].fillna(1.0) if "sampled" in layout else 1.0
    return layout.assign(share=share)


def _check_subplots(
    layout: pd.DataFrame, plots: pd.DataFrame, trees: pd.DataFrame | None, owners: Ints
) -> None:
    """Refuse a missed subplot that holds trees, or that does not lower its plot's share."""
    sampled, owner = plots["sampled"].to_numpy(float), layout["owner"].to_numpy()
    skipped = layout["installed"] == 0 if "installed" in layout else False
    count = np.bincount(owner, minlength=len(plots))
    most = np.bincount(owner, np.maximum(layout["share"], skipped), len(plots))
    # Ground outside a tract does not lower `sampled`, and only `correct` knows where that is.
    if "installed" not in layout and (over := (sampled - SHARE_SLACK) * count > most).any():
        raise InputError(
            f"The `sampled` of {listing(plots['plot_id'][over], most=3)} is above that of their "
            "subplots. Make the two tables agree, or leave `sampled` out of the plots."
        )
    missed = layout[(layout["share"] == 0) & (sampled[owner] > 0)]
    if trees is None or "subplot" not in trees or missed.empty:
        return
    near = np.isin(owners, missed["owner"])
    found = trees.loc[near, ["plot_id", "subplot"]].assign(owner=owners[near])
    if len(found := found.merge(missed[["owner", "subplot"]])):
        raise InputError(
            f"{source_of(trees)}: {counted(len(found), 'tree')} on a subplot that was not "
            f"measured, in {listing(found['plot_id'].unique(), most=3)}. Mend its `sampled`."
        )


def _installed_share(
    layout: pd.DataFrame | None, sampled: Floats, correction: str | None
) -> tuple[pd.DataFrame, Floats]:
    """Give each subplot's and plot's share that was both measured and centred in the tract."""
    if layout is None or "installed" not in layout:
        raise InputError(
            f"Trees that were corrected by {correction} need the `subplots` of the same output, "
            "with their column `installed`. Pass that GeoPackage as FILE, or its table as "
            "--subplots."
        )
    owner, installed = layout["owner"], layout["share"] * layout["installed"]
    count = np.bincount(owner, minlength=len(sampled))
    share = np.bincount(owner, installed, len(sampled)) / np.maximum(count, 1)
    return layout.assign(share=installed), np.where(sampled > 0, share, 0.0)
