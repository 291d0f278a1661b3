"""The step `deadwood tally`, which takes plots and logs, and gives values per hectare."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError, counted, suggestion
from ..core.languages import later
from ..core.log import Log, first_rows, source_of
from ..core.messages import joined, message
from ..core.rows import numbers
from ..core.units import ACRE_HA, FOOT_M
from ..core.visits import Visits, settle_visits, warn_of_emptied_plots
from .apply_correction import correct_sheet, crew_tally
from .inputs.fuel_classes import COARSE, classify
from .inputs.lines_and_slope import with_lines, with_slope
from .inputs.log_map import sheet_from_map, usable_mapped
from .inputs.plots import LogPlots
from .inputs.request import DeadwoodRequest
from .inputs.tally_sheet import beyond_limit, is_log, list_logs, usable_rows
from .methods.edge_corrections import CORRECTIONS, choose_edge
from .methods.expansion_factors import expand
from .methods.protocol import COUNT, LOG_LENGTH, SURFACE, VOLUME, Protocol

LOG_COLUMNS = ("limit_m", VOLUME, SURFACE, LOG_LENGTH, COUNT, "line_share", "mean_diameter_cm")
"""Columns of `logs` that are never an input."""

_MOST_GROUPS = 200
# Each value's unit in the summary, its US unit, and the metric units in one of those.
_UNITS = {
    VOLUME: (later("m³/ha"), later("ft³/ac"), FOOT_M**3 / ACRE_HA),
    SURFACE: (later("m²/ha of surface"), later("ft²/ac of surface"), FOOT_M**2 / ACRE_HA),
    LOG_LENGTH: (later("m/ha of length"), later("ft/ac of length"), FOOT_M / ACRE_HA),
    COUNT: (later("logs/ha"), later("logs/ac"), 1 / ACRE_HA),
}


class DeadwoodTables(NamedTuple):
    """The step's tables, and the settings that describe them."""

    tables: dict[str, pd.DataFrame]
    settings: dict[str, Any]


def tally_logs(request: DeadwoodRequest, log: Log, *, us: bool = False) -> DeadwoodTables:
    """Expand each log to a hectare, and add them up by plot. `us` is for the summary's units."""
    protocol, has_tract = request.protocol, request.tract is not None
    edge = _edge(request)
    log_plots = LogPlots.of(request, log) if has_tract or request.is_mapped else None
    visits = _visits(replace(request, logs=_usable(request, log)), log_plots, log)
    plots, sheet, at, positions = visits.plots, visits.rows, visits.plot_index, None
    if log_plots is not None and request.is_mapped:
        sheet, at, positions = sheet_from_map(request, log_plots, plots, sheet, log)
    else:
        warn_of_emptied_plots(plots, at, log, "log")
    working = with_slope(request, with_lines(request, sheet, plots, at, log), plots, at, log)
    plain = expand(protocol, working)
    counts = (
        is_log(sheet) & (plots["sampled"].to_numpy()[at] > 0) & ~_too_thin(protocol, sheet, log)
    )
    counts &= ~beyond_limit(
        sheet, np.where(counts, plain.limit_m, np.nan), request.trust_tally, log
    )
    tally, values = crew_tally(edge, sheet) * counts, plain.values
    if log_plots is not None and has_tract:
        site = log_plots.site_of(plots)[at]
        found = correct_sheet(
            edge, protocol, log_plots, working, site, positions, plain, counts, log
        )
        tally, values = tally * found.tally, found.values

    times = tally * numbers(sheet, "count", 1.0)
    per_ha = _known_values(protocol, sheet, values, times, log)
    columns = _plot_columns(request, sheet, per_ha, at, plots)
    if CORRECTIONS[edge].corrects or CORRECTIONS[edge].takes_crew_tally:
        once = (tally > 0) * numbers(sheet, "count", 1.0)
        for name in per_ha:
            bare = np.where(once > 0, plain.values[name], 0) * once
            columns[f"{name}_uncorrected"] = _by_plot(bare, at, plots)
    plots = plots.assign(**columns)
    _summarise(
        protocol, plots, list(per_ha), float(numbers(sheet, "count", 1.0) @ (tally > 0)), us, log
    )
    tables = {"plots": plots, "logs": _logs_table(protocol, sheet, tally, plain.limit_m, per_ha)}
    settings = {**protocol.to_json(), "edge": edge, "values": list(columns)}
    if log_plots is not None and log_plots.stands.area_ha is not None:
        settings["tract_ha"] = float(log_plots.stands.area_ha.sum())
        if not request.stratified:
            tables["plots"], tables["weights"] = log_plots.as_units(plots)
    return DeadwoodTables(tables, settings)


def _edge(request: DeadwoodRequest) -> str:
    has_tract = request.tract is not None
    edge = choose_edge(request.edge, request.protocol, tract=has_tract, mapped=request.is_mapped)
    if CORRECTIONS[edge].needs_outline and request.slope is not None:
        raise InputError(
            "--edge area needs each zone's shape on the map, which a slope factor does not give. "
            "Use --edge walkthrough, or record each log's tilt_deg in place of --slope."
        )
    if request.tract_field is not None and not has_tract:
        raise InputError("--tract-field names a field of --tract. Pass that too.")
    return edge


def _usable(request: DeadwoodRequest, log: Log) -> pd.DataFrame:
    logs = request.logs
    if request.is_mapped:
        return usable_mapped(logs, log)
    if request.fuel_classes is not None:
        logs = classify(logs, request.fuel_classes, log)
    return usable_rows(request.protocol, logs, log)


def _visits(request: DeadwoodRequest, log_plots: LogPlots | None, log: Log) -> Visits:
    """A map of all logs says nothing of which plots were visited, so each counts as measured."""
    plots, logs, is_map = request.plots, request.logs, "plot_id" not in request.logs
    subplots = None
    if request.design is not None and request.visits is not None:
        names = pd.DataFrame({"subplot": range(1, len(request.design.subplots) + 1)}).astype("str")
        subplots = pd.DataFrame(plots[["plot_id"]]).drop_duplicates().merge(names, how="cross")
    if is_map and request.visits is None:
        plots = plots.assign(sampled=numbers(plots, "sampled", 1.0))
    settled = settle_visits(
        plots,
        pd.DataFrame({"plot_id": []}, dtype="str") if is_map else logs,
        log,
        visits=request.visits,
        empty_plots=request.empty_plots,
        subplots=subplots,
        outside=() if log_plots is None else log_plots.outside,
        noun="log",
    )
    if not is_map:
        return settled
    plots = settled.plots
    if "year" in logs and "year" in plots:  # nor does it say what lay there in other years
        problem = message("no_year", "no year")
        logs = log.drop_bad_rows(logs, logs["year"].isna(), problem, check="no_year")
        plots = plots.assign(sampled=plots["sampled"].where(plots["year"].isin(logs["year"]), 0.0))
    return settled._replace(plots=plots, rows=logs)


def _too_thin(protocol: Protocol, sheet: pd.DataFrame, log: Log) -> Bools:
    diameter_cm = numbers(sheet, "diameter_cm")
    if protocol.whole_logs:
        ends = np.fmax(numbers(sheet, "butt_diameter_cm"), numbers(sheet, "tip_diameter_cm"))
        diameter_cm = np.where(np.isnan(ends), diameter_cm, ends)
    if (thin := protocol.too_thin(diameter_cm) & is_log(sheet)).any():
        log.warn(
            "logs_under_min_diameter",
            "{rows} under the minimum diameter, not counted.",
            rows=counted(int(thin.sum()), "row"),
        )
        details = [
            message(
                "under_min_diameter",
                "a diameter of {diameter_cm:.4g} cm is not tallied",
                diameter_cm=cm,
            )
            for cm in diameter_cm[thin]
        ]
        list_logs(sheet, thin, "under_min_diameter", details, log)
    return thin


def _known_values(
    protocol: Protocol, sheet: pd.DataFrame, values: dict[str, Floats], times: Floats, log: Log
) -> dict[str, Floats]:
    """The values that every counted log has. A sum over some of the logs would pass for all."""
    known, counts = {}, times > 0
    for name, each in values.items():
        lacking = counts & np.isnan(each)
        if not lacking.any():
            if counts.any() or name != COUNT or protocol.whole_logs or "length_m" in sheet:
                known[name] = np.where(counts, each, 0) * times
        elif lacking.sum() < counts.sum():
            which = {"value": name, "rows": first_rows(sheet, lacking)}
            if name == COUNT:
                log.warn(
                    "lengths_lacking",
                    "There is no {value}: some logs have no length ({rows}).",
                    **which,
                )
            else:
                log.warn(
                    "diameters_lacking",
                    "There is no {value}: some logs have no diameter ({rows}).",
                    **which,
                )
    return known


def _by_plot(values: Floats, at: Ints, plots: pd.DataFrame) -> Floats:
    return np.where(plots["sampled"] > 0, np.bincount(at, values, len(plots)), np.nan)


def _plot_columns(
    request: DeadwoodRequest,
    sheet: pd.DataFrame,
    per_ha: dict[str, Floats],
    at: Ints,
    plots: pd.DataFrame,
) -> dict[str, Floats]:
    """Each value, then the volume of each size class, then each value for each group of `by`."""
    columns = {name: _by_plot(values, at, plots) for name, values in per_ha.items()}
    splits = []
    if request.fuel_classes is not None and not request.is_mapped:
        names = [*request.fuel_classes["size_class"], COARSE]
        splits.append(
            ("", pd.Index(names).get_indexer(pd.Index(sheet["size_class"])), names, [VOLUME])
        )
    if request.by is not None:
        groups = _groups(sheet, request.by)
        splits.append((f"{request.by}_", *pd.factorize(groups, sort=True), list(per_ha)))
    for prefix, codes, names, values in splits:
        for code, group in enumerate(names):
            for value in values:
                if (name := f"{_slug(prefix + group)}_{value}") in columns:
                    raise InputError(f"Two groups would share the column {name}. Rename {group!r}.")
                columns[name] = _by_plot(per_ha[value][codes == code], at[codes == code], plots)
    return columns


def _groups(sheet: pd.DataFrame, by: str) -> pd.Series:
    if by not in sheet:
        raise InputError(
            f"--by {by}: {source_of(sheet)} has no such column. {suggestion(by, sheet)}"
        )
    groups = sheet[by].astype("str").str.removesuffix(".0").fillna("unknown").where(is_log(sheet))
    if (count := groups.nunique()) > _MOST_GROUPS:
        raise InputError(f"--by {by} has {count:,} groups, and {_MOST_GROUPS} is the most.")
    return groups


def _slug(text: str) -> str:
    """Part of a column's name. A word that could pass for its unit is put in capitals."""
    words = re.findall(r"[^\W_]+", text.lower())
    return "_".join(
        w.upper() if re.fullmatch(r"c?m[23]?|ha|ac|in|ft[23]?", w) else w for w in words
    )


def _logs_table(
    protocol: Protocol,
    sheet: pd.DataFrame,
    tally: Floats,
    limit_m: Floats,
    per_ha: dict[str, Floats],
) -> pd.DataFrame:
    ours: dict[str, Any] = {
        name: sheet[name].array for name in ("plot_id", "log_id") if name in sheet
    }
    ours |= {"tally": tally, **per_ha}
    if protocol.method != "lis":
        ours["limit_m"] = np.where(np.isfinite(limit_m), limit_m, np.nan)
    theirs = {n: sheet[n].array for n in sheet if n not in ours and n not in LOG_COLUMNS}
    table = pd.DataFrame(ours | theirs, copy=False)
    return table if (real := is_log(sheet)).all() else table[real]


def _summarise(
    protocol: Protocol, plots: pd.DataFrame, names: list[str], logs: float, us: bool, log: Log
) -> None:
    share = plots["sampled"]
    settings = protocol.describe(us=us)
    title = protocol.heading
    if settings:
        log.note("protocol_with_settings", "{title}. {settings}.", title=title, settings=settings)
    else:
        log.note("protocol", "{title}.", title=title)
    log.note(
        "logs_counted",
        "{logs} counted on {measured:,} measured of {plots}.",
        logs=counted(round(logs), "log"),
        measured=int((share > 0).sum()),
        plots=counted(len(plots), "plot"),
    )
    if share.sum() > 0:
        means = [plots[n].sum() / share.sum() / (_UNITS[n][2] if us else 1) for n in names]
        shown = (
            message(
                "log_mean",
                "{mean:,.2f} {unit}",
                mean=mean,
                unit=message("unit", str(_UNITS[n][us])),
            )
            for n, mean in zip(names, means, strict=True)
        )
        log.note("mean_of_plots", "Mean of the plots: {values}.", values=joined(shown))
