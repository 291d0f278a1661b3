"""Corrections for inclusion zones that leave the tract. Each gives a log its tally."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...boundary import Tract, length
from ...core.arrays import XY, Bools, Floats, Ints
from ...core.design import polar_to_xy
from ...core.errors import InputError, choose
from ...core.rows import numbers
from ...core.units import HECTARE_M2
from .expansion_factors import Expansion, plan_length_m
from .inclusion_zones import (
    amounts_in_tract,
    band_areas,
    chord_share,
    relascope_outline,
    relascope_share,
)
from .log_selection import SelectedLogs
from .protocol import Protocol
from .relascope import zone_radius
from .taper import MappedLogs

EdgeName: TypeAlias = Literal["none", "field", "walkthrough", "area", "chord"]
_UNCUT = 1 - 1e-9


@dataclass(frozen=True)
class LogPositions:
    """Where tallied logs lie, in the tract's plane.

    `centre` is the foot of the perpendicular, or under a relascope the log's midpoint. `axis`
    runs along the log: for a relascope its whole length in plan, else one metre.
    """

    point: XY
    centre: XY
    axis: XY
    logs: MappedLogs | None = None
    log: Ints | None = None

    @classmethod
    def on_map(
        cls, protocol: Protocol, logs: MappedLogs, selected: SelectedLogs, xy: XY
    ) -> "LogPositions":
        """The positions of mapped logs that were selected from the points `xy`."""
        axis = logs.axis_xy[selected.log]
        centre = logs.butt_xy[selected.log] + selected.along[:, None] * axis
        axis = axis if protocol.whole_logs else axis / length(axis)[:, None]
        return cls(xy[selected.point], centre, axis, logs, selected.log)

    @classmethod
    def on_sheet(
        cls, protocol: Protocol, sheet: pd.DataFrame, xy: XY, turn: Floats
    ) -> "LogPositions":
        """The positions of a sheet's logs, from each row's point and the azimuth of its north."""
        azimuth = numbers(sheet, "azimuth") + turn
        centre = xy + polar_to_xy(azimuth, numbers(sheet, "distance_m"))
        if not protocol.whole_logs:
            return cls(xy, centre, polar_to_xy(azimuth + 90, 1.0))
        return cls(
            xy, centre, polar_to_xy(numbers(sheet, "log_azimuth") + turn, plan_length_m(sheet))
        )

    def take(self, rows: Ints) -> "LogPositions":
        """Some of the rows."""
        log = None if self.log is None else self.log[rows]
        return LogPositions(self.point[rows], self.centre[rows], self.axis[rows], self.logs, log)

    def half_chord(self, limit_m: Floats) -> XY:
        """From the foot to one end of the perpendicular zone."""
        return self.axis[:, ::-1] * [-1, 1] * limit_m[:, None]


class CorrectedLogs(NamedTuple):
    """Each log's tally, and the values per hectare that one tally is worth."""

    tally: Floats
    values: dict[str, Floats]


Correction: TypeAlias = Callable[[Protocol, Tract, LogPositions, Expansion], CorrectedLogs]


def _unchanged(
    _protocol: Protocol, _tract: Tract, positions: LogPositions, plain: Expansion
) -> CorrectedLogs:
    return CorrectedLogs(np.ones(len(positions.point)), plain.values)


def _walkthrough(
    _protocol: Protocol, tract: Tract, positions: LogPositions, plain: Expansion
) -> CorrectedLogs:
    return CorrectedLogs(
        np.where(tract.contains(2 * positions.centre - positions.point), 1, 2), plain.values
    )


def _chord(
    _protocol: Protocol, tract: Tract, positions: LogPositions, plain: Expansion
) -> CorrectedLogs:
    share = chord_share(tract, positions.centre, positions.half_chord(plain.limit_m))
    return CorrectedLogs(_inverse(share), plain.values)


def _area(
    protocol: Protocol, tract: Tract, positions: LogPositions, plain: Expansion
) -> CorrectedLogs:
    if positions.logs is None or positions.log is None:
        share = relascope_share(tract, protocol.angle, positions.centre, positions.axis)
        return CorrectedLogs(_inverse(share), plain.values)
    distinct, row = np.unique(positions.log, return_inverse=True)
    logs = positions.logs.take(distinct)
    if protocol.whole_logs:
        share = relascope_share(tract, protocol.angle, logs.at(0.5), logs.axis_xy)
        return CorrectedLogs(_inverse(share)[row], plain.values)
    # A cross-section's value varies over the zone, so a cut zone carries the whole log's value.
    whole_m2, inside_m2 = (areas[row] for areas in band_areas(protocol, logs, tract))
    cut = inside_m2 < _UNCUT * whole_m2
    whole_m2 = np.where(cut, whole_m2, 1.0)
    values = {
        name: np.where(cut, HECTARE_M2 * amount[row] / whole_m2, plain.values[name])
        for name, amount in amounts_in_tract(protocol, logs, tract).items()
    }
    return CorrectedLogs(_inverse(np.where(cut, inside_m2 / whole_m2, 1.0)), values)


def _inverse(share: Floats) -> Floats:
    return np.divide(1, np.where(share < _UNCUT, share, 1), np.zeros(len(share)), where=share > 0)


class EdgeCorrection(NamedTuple):
    """One row of the table of corrections. Other code asks for these traits, not for the name."""

    apply: Correction
    takes_crew_tally: bool = False
    """Whether the crew corrected in the field, and wrote each log's tally on the sheet."""
    walks_through: bool = False
    """Whether it needs only the log's position. It is low where a zone is cut on both sides."""
    needs_chord: bool = False
    """Whether it needs the zone's width at the foot, and so the log's diameter there."""
    needs_outline: bool = False
    """Whether it needs the whole shape of the zone on the map."""

    @property
    def corrects(self) -> bool:
        """Whether the tract's edge changes any tally."""
        return self.apply is not _unchanged


CORRECTIONS = {
    "none": EdgeCorrection(_unchanged),
    "field": EdgeCorrection(_unchanged, takes_crew_tally=True),
    "walkthrough": EdgeCorrection(_walkthrough, walks_through=True),
    "area": EdgeCorrection(_area, needs_outline=True),
    "chord": EdgeCorrection(_chord, needs_chord=True),
}


def unbiased_edge(protocol: Protocol) -> str:
    """The name of the correction that is unbiased on any boundary, for this way of sampling."""
    return "area" if protocol.whole_logs else "chord"


def choose_edge(name: str | None, protocol: Protocol, *, tract: bool, mapped: bool) -> str:
    """The correction to use. One that is not valid for the method or the data is refused."""
    if protocol.on_line and tract:
        raise InputError(
            f"--method {protocol.method} takes no --tract: the corrections need a zone around a "
            "point, and a line that leaves the tract loses length as well as logs.\nTally only "
            "what is in the tract, and let the crew fold the line back at the edge; then leave "
            "--tract out, and give `estimate` the area with --weights."
        )
    if name is None:
        return unbiased_edge(protocol) if tract else "none"
    correction = choose(name, CORRECTIONS, "--edge")
    name = name.strip().lower()
    if correction.corrects and not tract:
        raise InputError(f"--edge {name} needs --tract.")
    if correction.takes_crew_tally and mapped:
        raise InputError("--edge field takes a crew's own tally, and mapped logs have none.")
    if correction.needs_chord and protocol.whole_logs:
        raise InputError(
            "--edge chord is for the perpendicular methods: a relascope selects a whole log, not "
            "a cross-section with a chord. Use --edge area or walkthrough."
        )
    if correction.needs_outline and not protocol.whole_logs and not mapped:
        raise InputError(
            f"--edge area with --method {protocol.method} needs mapped logs with their taper. A "
            "field sheet does not give the zone's shape, and scaling its values by area is "
            "biased wherever the distance is capped. Use --edge chord, which needs only the "
            "diameter at the foot, or walkthrough."
        )
    return name


def correct_logs(
    edge: str, protocol: Protocol, tract: Tract, positions: LogPositions, plain: Expansion
) -> CorrectedLogs:
    """Correct the logs. One whose foot or midpoint is outside the tract gets a tally of 0."""
    inside = np.flatnonzero(tract.contains(positions.centre))
    found = CORRECTIONS[edge].apply(protocol, tract, positions.take(inside), plain.take(inside))
    tally, values = np.zeros(len(positions.point)), {k: v.copy() for k, v in plain.values.items()}
    tally[inside] = found.tally
    for name, column in values.items():
        column[inside] = found.values[name]
    return CorrectedLogs(tally, values)


def zone_radius_m(protocol: Protocol, sheet: pd.DataFrame, plain: Expansion) -> Floats:
    """How far from the foot or the midpoint a correction has to look."""
    if not protocol.whole_logs:
        return plain.limit_m
    return plan_length_m(sheet) * zone_radius(protocol.angle)


def walkthrough_fails(
    protocol: Protocol, tract: Tract, positions: LogPositions, limit_m: Floats
) -> Bools:
    """Whether a zone has opposite points that are both outside, so that neither is made up for."""
    if protocol.whole_logs:
        steps = relascope_outline(protocol.angle, positions.axis, 32)[:, :16]
    else:
        steps = positions.half_chord(limit_m)[:, None] * np.linspace(0.125, 1, 8)[:, None]
    known = np.isfinite(steps[:, 0, 0])
    centre, steps = positions.centre[known, None], steps[known]
    known[known] = (~tract.contains(centre + steps) & ~tract.contains(centre - steps)).any(axis=1)
    return known
