"""Check the stratum weights, and tie each plot to one by its unit, zone and stratum."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...core.arrays import Ints
from ...core.errors import InputError, counted, listing
from ...core.ids import match_ids
from ...core.log import Log, first_rows, source_of
from ...core.messages import message
from ..request import ALL
from .infill import INFILL, is_infill

STRATUM_KEYS = ["unit", "zone", "stratum"]
_ONLY = {"unit": "whole", "zone": "", "stratum": "whole"}
_TRAVELLING = ("panel", "ha_per_plot", INFILL)
_TRACT_TOLERANCE = 0.02
_SAME_WEIGHT = 1e-4
_SAME_PLOT_DEGREES = 0.01


def relabel(
    plots: pd.DataFrame, labelled: pd.DataFrame, columns: Sequence[str], log: Log
) -> pd.DataFrame:
    """Take `columns` from the plots that came with the weights, and add those that were not met.

    The added plots are unmeasured, so that leaving out a whole stratum's plots is noticed.
    """
    labelled = labelled.drop_duplicates("plot_id", keep="last")
    plots = match_ids(plots, labelled["plot_id"], log, keep_unknown=True)
    if (added := is_infill(plots) & ~plots["plot_id"].isin(labelled["plot_id"])).any():
        own = pd.DataFrame(plots[added].drop_duplicates("plot_id")).filter(["plot_id", *columns])
        attrs, labelled = labelled.attrs, pd.concat([pd.DataFrame(labelled), own])
        labelled.attrs = attrs
    at = pd.Index(labelled["plot_id"]).get_indexer(pd.Index(plots["plot_id"]))
    plots = log.drop_bad_rows(
        plots,
        at < 0,
        message(
            "plot_not_in_weights",
            "a plot that {source} does not have, so its stratum there is not known",
            source=source_of(labelled),
        ),
        column="plot_id",
        advice="Run stratify with these plots as --plots",
        check="plot_not_in_weights",
    )
    new = labelled.iloc[at[at >= 0]].set_axis(plots.index)
    _check_positions(plots, new, log)
    if old := [key for key in STRATUM_KEYS if key in plots and key in new]:
        differ = (plots[old].fillna("") != new[old].fillna("")).any(axis=1)
        log.note(
            "plots_relabelled",
            "Took unit and stratum from the file of the weights; they differ from the earlier "
            "labels on {plots}.",
            plots=counted(plots.loc[differ, "plot_id"].nunique(), "plot"),
        )
    taken = [name for name in columns if name in new]
    taken += [name for name in _TRAVELLING if name in new and name not in plots]
    relabelled = plots.assign(**{name: new[name] for name in taken})
    unmet = labelled[np.bincount(at[at >= 0], minlength=len(labelled)) == 0]
    if unmet.empty:
        return relabelled
    log.note(
        "weighted_plots_absent",
        "{plots} of {source} are not among the plots.",
        plots=counted(len(unmet), "plot"),
        source=source_of(labelled),
    )
    kept = [n for n in ("plot_id", *columns, *_TRAVELLING) if n in unmet]
    shares = {n: 0.0 for n in ("sampled", "deadwood_sampled") if n == "sampled" or n in plots}
    unmet = unmet.set_axis(plots.index.max() + 1 + np.arange(len(unmet)))
    joined = pd.concat([pd.DataFrame(relabelled), pd.DataFrame(unmet[kept]).assign(**shares)])
    joined.attrs = plots.attrs
    return joined


def _check_positions(plots: pd.DataFrame, others: pd.DataFrame, log: Log) -> None:
    """Warn of plots far from those of the same id, as in two grids from different seeds."""
    if not all("lon" in table and "lat" in table for table in (plots, others)):
        return
    ours, theirs = (
        table[["lon", "lat"]].apply(pd.to_numeric, errors="coerce") for table in (plots, others)
    )
    if (far := ((ours - theirs).abs() > _SAME_PLOT_DEGREES).any(axis=1)).any():
        log.warn(
            "plots_far_from_namesakes",
            "{plots} lie a kilometre or so from the plots of the same id in {source}: {plot_ids}. "
            "If that is another sample, its strata do not hold here.",
            plots=counted(far.sum(), "plot"),
            source=source_of(others),
            plot_ids=listing(plots["plot_id"][far], most=3),
        )


def refuse_old_labels(weights: pd.DataFrame, earlier: pd.DataFrame) -> None:
    """Refuse weights whose shares differ from those for which the plots were labelled."""
    new, old = (_shares(clean_weights(table, Log())) for table in (weights, earlier))
    if new.sub(old, fill_value=0.0).abs().max() > _SAME_WEIGHT:
        raise InputError(
            f"The plots' strata were made for the weights of {source_of(earlier)}, and those of "
            f"{source_of(weights)} differ. Old labels must not meet new weights.\n"
            "Run stratify on the new map with --plots, and pass its GeoPackage as --weights; or "
            "pass --plots as a plain table whose `unit` and `stratum` belong to the new weights."
        )


def _shares(weights: pd.DataFrame) -> pd.Series:
    area_ha = weights.set_index(STRATUM_KEYS)["area_ha"]
    return area_ha / area_ha.groupby("unit").transform("sum")


def refuse_other_area(units_ha: float, tract_ha: float) -> None:
    """Refuse units whose area is not that of the tract for which the tallies were corrected."""
    if abs(units_ha - tract_ha) > _TRACT_TOLERANCE * tract_ha:
        raise InputError(
            f"The tallies were corrected for a tract of {tract_ha:,.2f} ha, but the units cover "
            f"{units_ha:,.2f} ha, which is over {_TRACT_TOLERANCE:.0%} from it.\n"
            "Run stratify with the tract as --units."
        )


def clean_weights(weights: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The weights with all three keys, checked, and without strata that have no area."""
    source = source_of(weights)
    if len(weights) > 1 and not any(key in weights for key in STRATUM_KEYS):
        raise InputError(
            f"{source} has several rows, but no column `unit` or `stratum`. Its columns are "
            f"{listing(weights.columns, 25)}. Name it with --col unit=NAME."
        )
    weights = weights.assign(**{key: name for key, name in _ONLY.items() if key not in weights})
    faults = {
        "no unit or stratum": weights[STRATUM_KEYS].isna().any(axis=1),
        "a unit and stratum that an earlier row has": weights.duplicated(STRATUM_KEYS),
        f"the unit name {ALL!r}, which is kept for grand totals": weights["unit"] == ALL,
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(
                f"{source}: {counted(rows.sum(), 'row')} with {fault} "
                f"({first_rows(weights, rows, 'unit')}). Mend the weights."
            )
    if not (has_area := weights["area_ha"] > 0).any():
        raise InputError(f"{source}: no stratum has an area above zero.")
    if bare := sorted(set(weights["unit"]) - set(weights["unit"][has_area])):
        log.note(
            "units_without_area",
            "Left out {units} without area: {names}.",
            units=counted(len(bare), "unit"),
            names=listing(bare),
        )
    return weights[has_area]


def with_labels(
    plots: pd.DataFrame, given: pd.DataFrame, weights: pd.DataFrame, log: Log
) -> pd.DataFrame:
    """Give each plot a unit and stratum that the weights have, or else no unit.

    `given` holds the weights as they were before `clean_weights`.
    """
    for key in STRATUM_KEYS:
        if key in given and key in plots:
            plots = match_ids(plots, weights[key], log, column=key, keep_unknown=True)
        elif key in given and not _is_implied(weights, key):
            raise InputError(
                f"{source_of(plots)} has no column `{key}`, which ties a plot to the weights. "
                f"Run stratify with --plots, or name the column with --col {key}=NAME."
            )
        elif key == "unit":
            plots = plots.assign(unit=weights["unit"].iloc[0])
    only = weights.drop_duplicates("unit", keep=False).set_index("unit")
    for key in STRATUM_KEYS[1:]:
        if key in given and (key not in plots or plots[key].hasnans):
            implied = plots["unit"].map(only[key]).astype("str")
            plots = plots.assign(**{key: plots[key].fillna(implied) if key in plots else implied})
    unknown = plots["unit"].notna().to_numpy() & (weight_rows(plots, given, weights) < 0)
    if not unknown.any():
        return plots
    keys = [key for key in STRATUM_KEYS if key in given]
    shown = plots[keys].fillna("(empty)").agg(", ".join, axis=1)
    log.drop_bad_rows(
        plots.assign(labels=shown),
        unknown,
        message(
            "stratum_without_area",
            "a {keys} for which {source} has no area",
            keys=" and ".join(keys),
            source=source_of(given),
        ),
        column="labels",
        advice="Give it an area; or, if the weights come from a map, run stratify with --plots",
        check="stratum_without_area",
    )
    return plots.assign(unit=plots["unit"].mask(unknown))


def _is_implied(weights: pd.DataFrame, key: str) -> bool:
    return weights["unit"].nunique() == 1 if key == "unit" else weights["unit"].is_unique


def weight_rows(plots: pd.DataFrame, given: pd.DataFrame, weights: pd.DataFrame) -> Ints:
    """Each plot's position in `weights`, or -1."""
    keys = [key for key in STRATUM_KEYS if key in given or key == "unit"]
    ours, theirs = (pd.MultiIndex.from_frame(pd.DataFrame(t[keys])) for t in (weights, plots))
    return np.asarray(ours.get_indexer(theirs))
