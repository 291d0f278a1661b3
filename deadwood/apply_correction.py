"""Apply an edge correction to the tallied logs, stand by stand."""

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError, counted, listing
from ..core.log import Log, first_rows, source_of
from ..core.messages import message
from ..core.rows import numbers
from .inputs.plots import LogPlots
from .inputs.tally_sheet import list_logs
from .methods.edge_corrections import (
    CORRECTIONS,
    CorrectedLogs,
    LogPositions,
    correct_logs,
    unbiased_edge,
    walkthrough_fails,
    zone_radius_m,
)
from .methods.expansion_factors import Expansion
from .methods.protocol import Protocol


def crew_tally(edge: str, sheet: pd.DataFrame) -> Floats:
    """Each log's tally as the crew wrote it under `--edge field`, and otherwise 1."""
    if CORRECTIONS[edge].takes_crew_tally and "tally" not in sheet:
        raise InputError(f"--edge field needs the crew's `tally` in {source_of(sheet)}.")
    tally = numbers(sheet, "tally", 1.0)
    if not CORRECTIONS[edge].takes_crew_tally and (tally != 1).any():
        rows = first_rows(sheet, tally != 1, "tally")
        raise InputError(
            f"{source_of(sheet)} has the crew's own tally ({rows}). "
            "Pass --edge field to use it; any other correction would count the edge twice. If it "
            "is a number of logs, pass --col count=tally."
        )
    return np.array(tally)


def correct_sheet(
    edge: str,
    protocol: Protocol,
    log_plots: LogPlots,
    sheet: pd.DataFrame,
    site: Ints,
    positions: LogPositions | None,
    plain: Expansion,
    wanted: Bools,
    log: Log,
) -> CorrectedLogs:
    """Correct the wanted rows. Only a log whose zone may meet the edge needs a position."""
    if positions is None:
        near, positions = _near_rows(edge, protocol, log_plots, sheet, site, plain, wanted)
    else:  # a mapped log's zone may be cut far from this point, and `area` must know it
        near = np.flatnonzero(wanted)
        positions = positions.take(near)
    tally, values = np.ones(len(sheet)), {name: v.copy() for name, v in plain.values.items()}
    doubtful = np.zeros(len(sheet), bool)
    for tract, at in log_plots.tracts(site[near]):
        rows, here = near[at], positions.take(at)
        found = correct_logs(edge, protocol, tract, here, plain.take(rows))
        tally[rows] = found.tally
        for name, column in values.items():
            column[rows] = found.values[name]
        if CORRECTIONS[edge].walks_through:
            doubtful[rows] = walkthrough_fails(protocol, tract, here, plain.limit_m[rows])
    _report(edge, protocol, sheet, tally, doubtful & (tally > 0), log)
    return CorrectedLogs(tally, values)


def _near_rows(
    edge: str,
    protocol: Protocol,
    log_plots: LogPlots,
    sheet: pd.DataFrame,
    site: Ints,
    plain: Expansion,
    wanted: Bools,
) -> tuple[Ints, LogPositions]:
    """The rows of a field sheet that the edge may change, with their positions."""
    radius_m = zone_radius_m(protocol, sheet, plain)
    distance_m = numbers(sheet, "distance_m", radius_m)
    room_m = log_plots.stands.edge_m[site] - distance_m
    near = np.flatnonzero(wanted & (room_m <= np.maximum(distance_m, radius_m)))
    sheet, site = sheet.iloc[near], site[near]
    positions = LogPositions.on_sheet(protocol, sheet, log_plots.xy[site], log_plots.turn[site])
    if CORRECTIONS[edge].corrects:
        needed_m = distance_m if CORRECTIONS[edge].walks_through else radius_m
        _require_places(edge, sheet, room_m[near] <= needed_m[near], positions)
    known = ~np.isnan(positions.centre[:, 0])
    known = np.flatnonzero(
        known & ~np.isnan(positions.axis[:, 0]) if CORRECTIONS[edge].needs_outline else known
    )
    return near[known], positions.take(known)


def _require_places(edge: str, sheet: pd.DataFrame, near: Bools, positions: LogPositions) -> None:
    crew = "field, with the crew's own `tally`"
    needs = [("azimuth and distance_m", np.isnan(positions.centre[:, 0]), crew)]
    if CORRECTIONS[edge].needs_chord:
        needs.append(("diameter_cm", np.isnan(numbers(sheet, "diameter_cm")), "walkthrough"))
    if not CORRECTIONS[edge].walks_through:
        needs.append(("log_azimuth", np.isnan(positions.axis[:, 0]), "walkthrough"))
    for what, lacking, other in needs:
        if (bad := near & lacking).any():
            raise InputError(
                f"{source_of(sheet)}: --edge {edge} needs the {what} of "
                f"{counted(int(bad.sum()), 'log')} whose zone may meet the edge "
                f"({first_rows(sheet, bad)}), on {listing(sheet['plot_id'][bad].unique())}.\n"
                f"Add them, or use --edge {other}."
            )


def _report(
    edge: str, protocol: Protocol, sheet: pd.DataFrame, tally: Floats, doubtful: Bools, log: Log
) -> None:
    if (outside := tally == 0).any():
        detail = message("foot_outside", "the foot of the perpendicular is outside the tract")
        if protocol.whole_logs:
            detail = message("midpoint_outside", "the midpoint is outside the tract")
        log.note(
            "logs_outside_tract",
            "{logs} outside the tract, not counted.",
            logs=counted(int(outside.sum()), "log"),
        )
        list_logs(sheet, outside, "log_outside_tract", detail, log)
    if CORRECTIONS[edge].corrects:
        log.note(
            "log_tallies_raised",
            "--edge {edge} raised the tally of {logs}.",
            edge=edge,
            logs=counted(int((tally > 1).sum()), "log"),
        )
    if doubtful.any():
        log.warn(
            "walkthrough_low",
            "The zones of {logs} leave the tract on both sides, where walkthrough comes out "
            "low. --edge {exact} is unbiased on any boundary.",
            logs=counted(int(doubtful.sum()), "log"),
            exact=unbiased_edge(protocol),
        )
        list_logs(
            sheet,
            doubtful,
            "walkthrough_low",
            message("zone_cut_on_both_sides", "its zone is cut on both sides"),
            log,
        )
