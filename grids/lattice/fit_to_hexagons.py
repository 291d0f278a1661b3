"""Fitting a lattice to a layer of hexagons that another program made (`--like`)."""

import math

import numpy as np
import shapely
from pyproj import CRS

from ...core.arrays import Floats, Geometries
from ...core.crs import crs_name, metres_per_unit
from ...core.errors import InputError, counted
from ...core.log import Log
from ...core.messages import message
from ...core.polygons import polygon_parts
from .hexagons import CORNER_RADIUS, Lattice

# As shares of the spacing.
_WARN_MISFIT = 0.001
_MAX_MISFIT = 0.02
_STRAIGHT = 0.001

_LEAST_TURN = math.radians(10)
_SIXTH_TURN = np.exp(1j * np.pi / 3)
_CORNERS = CORNER_RADIUS * np.exp(1j * np.pi / 6) * _SIXTH_TURN ** np.arange(6)


def fit_lattice(shapes: Geometries, crs: CRS, log: Log) -> tuple[Lattice, float]:
    """The lattice of hexagons that lie in `crs`, and its misfit (root mean square) in metres.

    Only whole cells are used, so the layer may be clipped. Points are complex numbers here: a
    corner at `w` in a lattice of unit spacing lies at `origin + axis * w`.
    """
    corners = _whole_corners(polygon_parts(shapes))
    if len(corners) == 0:
        raise InputError(
            f"--like: the layer holds no whole regular hexagon in {crs_name(crs)}. Give a layer "
            "of hexagons or an earlier grid's GeoPackage. If the hexagons were made in another "
            "projection, name it with --crs."
        )
    origin, axis, misfit = _fit(corners)
    unit = metres_per_unit(crs)
    rms_m, worst_m = math.sqrt(np.mean(misfit**2)) * unit, misfit.max() * unit
    figures = message(
        "misfit",
        "{rms_m:,.3f} m (root mean square; at most {worst_m:,.3f} m)",
        rms_m=rms_m,
        worst_m=worst_m,
    )
    advice = message(
        "name_the_hexagons_crs", "If they were made in another projection, name it with --crs."
    )
    if rms_m > _MAX_MISFIT * abs(axis) * unit:
        raise InputError(
            f"--like: the hexagons are not one regular lattice in {crs_name(crs)}. The best fit "
            f"misses their corners by {figures}, and {_MAX_MISFIT:.0%} of the spacing is the "
            f"limit. {advice}"
        )
    lattice = _canonical(origin, axis, crs)
    log.note(
        "lattice_recovered",
        "Recovered a lattice of {spacing_m:,.3f} m, turned {rotation_deg:.4f}°, from "
        "{whole_hexagons}. Misfit: {misfit}.",
        spacing_m=lattice.spacing_m,
        rotation_deg=lattice.rotation_deg,
        whole_hexagons=counted(len(corners), "whole hexagon"),
        misfit=figures,
    )
    if rms_m > _WARN_MISFIT * lattice.spacing_m:
        log.warn(
            "lattice_misfit",
            "New cells miss the given hexagons' corners by {misfit}. {advice}",
            misfit=figures,
            advice=advice,
        )
    return lattice, rms_m


def _whole_corners(parts: Geometries) -> Floats:
    """The six corners of each part that is a regular hexagon."""
    outlines = shapely.simplify(shapely.convex_hull(parts), _STRAIGHT * shapely.length(parts) / 6)
    xy, owner = shapely.get_coordinates(
        outlines[shapely.area(parts) > 0.99 * shapely.area(outlines)], return_index=True
    )
    points = xy[:, 0] + 1j * xy[:, 1]
    in_ring = owner[1:] == owner[:-1]
    points, edges, owner = points[:-1][in_ring], np.diff(points)[in_ring], owner[1:][in_ring]
    # Simplifying can leave a vertex in the middle of an edge, so corners are told by their turn.
    first = np.diff(owner, prepend=-1) > 0
    before = np.roll(edges, 1)
    before[first] = edges[np.roll(first, -1)]
    is_corner = np.abs(np.angle(edges / before)) > _LEAST_TURN
    corners = points[is_corner & (np.bincount(owner, is_corner)[owner] == 6)].reshape(-1, 6)
    spokes = corners - corners.mean(axis=1, keepdims=True)
    lengths = np.abs(np.hstack([spokes, corners - np.roll(corners, 1, axis=1)]))
    return corners[np.ptp(lengths, axis=1) < 0.05 * lengths.mean(axis=1)]


def _fit(corners: Floats) -> tuple[complex, complex, Floats]:
    """Fit outwards from the middle, so that each ring is numbered by an already close lattice."""
    centres = corners.mean(axis=1)
    spokes = corners - centres[:, None]
    turn = np.angle(-np.mean((spokes / np.abs(spokes)) ** 6)) / 6
    axis = complex(np.median(np.abs(spokes)) / CORNER_RADIUS * np.exp(1j * turn))
    origin = complex(centres[np.abs(centres - centres.mean()).argmin()])
    distance, radius = np.abs(centres - origin), 4 * abs(axis)
    while True:
        near = distance <= radius
        ideal = _ideal_corners(corners[near], origin, axis)
        origin, axis = _trimmed_fit(ideal.ravel(), corners[near].ravel())
        if near.all():
            return origin, axis, np.abs(origin + axis * ideal - corners).ravel()
        radius *= 4


def _ideal_corners(corners: Floats, origin: complex, axis: complex) -> Floats:
    """Where each cell's corners should be, in a lattice of unit spacing."""
    given = (corners - origin) / axis
    unit = Lattice(CRS.from_epsg(6933), 1.0)
    middle = given.mean(axis=1)
    centres = unit.xy(*unit.cell_of(np.column_stack([middle.real, middle.imag]))) @ [1, 1j]
    sixths = np.floor(np.angle(given - middle[:, None]) / (np.pi / 3)).astype(int)
    return centres[:, None] + _CORNERS[sixths % 6]


def _trimmed_fit(ideal: Floats, given: Floats) -> tuple[complex, complex]:
    """Least squares, without the corners that a border has just shaved."""
    used = np.ones(len(ideal), bool)
    origin = axis = 0j
    for _ in range(4):
        w, z = ideal[used], given[used]
        axis = np.vdot(w - w.mean(), z - z.mean()) / np.vdot(w - w.mean(), w - w.mean())
        origin = z.mean() - axis * w.mean()
        misfit = np.abs(origin + axis * ideal - given)
        used = misfit <= 4 * np.median(misfit) + 1e-9 * abs(axis)
    return complex(origin), complex(axis)


def _canonical(origin: complex, axis: complex, crs: CRS) -> Lattice:
    """Number cells from the plane's own origin, so that any part of a layer gives the same ids."""
    # The range's ends avoid 0° and 30°, the usual rotations.
    rotation = round((math.degrees(np.angle(axis)) + 15) % 60 - 15, 11) + 0.0
    spacing_m = round(abs(axis) * metres_per_unit(crs), 9)
    through = Lattice(crs, spacing_m, (origin.real, origin.imag), rotation)
    x, y = through.xy(*np.ceil(np.array(through.axial(np.zeros(2))) - 1e-4)).tolist()
    return Lattice(crs, spacing_m, (x, y), rotation)
