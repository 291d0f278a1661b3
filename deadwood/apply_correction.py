"""A tally's logs against its tracts."""

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError, counted, listing
from ..core.log import Log, first_rows, source_of
from ..core.rows import numbers
from .inputs.plots import LogPlots
from .inputs.tally_sheet import list_logs
from .methods.edge_corrections import (
    CorrectedLogs,
    LogPositions,
    correct_logs,
    walkthrough_fails,
    zone_radius_m,
)
from .methods.expansion_factors import Expansion
from .methods.protocol import Protocol


def crew_tally(edge: str, sheet: pd.DataFrame) -> Floats:
    """The crew's own walkthrough, under `--edge field`; else 1."""
    if edge == "field" and "tally" not in sheet:
        raise InputError(f"--edge field needs the crew's `tally` in {source_of(sheet)}.")
    tally = numbers(sheet, "tally", 1.0)
    if edge != "field" and (tally != 1).any():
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
    ground: LogPlots,
    sheet: pd.DataFrame,
    site: Ints,
    places: LogPositions | None,
    plain: Expansion,
    wanted: Bools,
    log: Log,
) -> CorrectedLogs:
    """Correct the wanted rows. Only a log whose zone may meet the edge needs a place."""
    if places is None:
        near, places = _near_rows(edge, protocol, ground, sheet, site, plain, wanted)
    else:  # a mapped log's zone may be cut far from this point, and `area` must know it
        near = np.flatnonzero(wanted)
        places = places.take(near)
    tally, values = np.ones(len(sheet)), {name: v.copy() for name, v in plain.values.items()}
    doubtful = np.zeros(len(sheet), bool)
    for tract, at in ground.tracts(site[near]):
        rows, here = near[at], places.take(at)
        found = correct_logs(edge, protocol, tract, here, plain.take(rows))
        tally[rows] = found.tally
        for name, column in values.items():
            column[rows] = found.values[name]
        if edge == "walkthrough":
            doubtful[rows] = walkthrough_fails(protocol, tract, here, plain.limit_m[rows])
    _report(edge, protocol, sheet, tally, doubtful & (tally > 0), log)
    return CorrectedLogs(tally, values)


def _near_rows(
    edge: str,
    protocol: Protocol,
    ground: LogPlots,
    sheet: pd.DataFrame,
    site: Ints,
    plain: Expansion,
    wanted: Bools,
) -> tuple[Ints, LogPositions]:
    """The rows of a field sheet that the edge may change, with their places."""
    radius_m = zone_radius_m(protocol, sheet, plain)
    distance_m = numbers(sheet, "distance_m", radius_m)
    room_m = ground.stands.edge_m[site] - distance_m
    near = np.flatnonzero(wanted & (room_m <= np.maximum(distance_m, radius_m)))
    sheet, site = sheet.iloc[near], site[near]
    places = LogPositions.on_sheet(protocol, sheet, ground.xy[site], ground.turn[site])
    if edge not in ("none", "field"):
        needed_m = distance_m if edge == "walkthrough" else radius_m
        _require_places(edge, sheet, room_m[near] <= needed_m[near], places)
    known = ~np.isnan(places.centre[:, 0])
    known = np.flatnonzero(known & ~np.isnan(places.axis[:, 0]) if edge == "area" else known)
    return near[known], places.take(known)


def _require_places(edge: str, sheet: pd.DataFrame, near: Bools, places: LogPositions) -> None:
    needs = {"azimuth and distance_m": np.isnan(places.centre[:, 0])}
    if edge != "walkthrough":
        needs["diameter_cm"] = np.isnan(numbers(sheet, "diameter_cm")) & (edge == "chord")
        needs["log_azimuth"] = np.isnan(places.axis[:, 0])
    for what, lacking in needs.items():
        if (bad := near & lacking).any():
            other = "field, with the crew's own `tally`" if "distance" in what else "walkthrough"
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
        where = "midpoint" if protocol.whole_logs else "foot of the perpendicular"
        log.note(f"{counted(int(outside.sum()), 'log')} outside the tract, not counted.")
        list_logs(sheet, outside, "log_outside_tract", f"the {where} is outside the tract", log)
    if edge not in ("none", "field"):
        log.note(f"--edge {edge} raised the tally of {counted(int((tally > 1).sum()), 'log')}.")
    if doubtful.any():
        exact = "area" if protocol.whole_logs else "chord"
        log.warn(
            f"The zones of {counted(int(doubtful.sum()), 'log')} leave the tract on both sides, "
            f"where walkthrough comes out low. --edge {exact} is unbiased on any boundary."
        )
        list_logs(sheet, doubtful, "walkthrough_low", "its zone is cut on both sides", log)
