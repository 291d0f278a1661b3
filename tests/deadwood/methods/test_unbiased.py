"""Expected estimate over true value, by integration over sample points."""

import numpy as np
import pytest
import shapely

from plotframe.boundary.tract import Tract
from plotframe.deadwood.methods.expansion_factors import expand
from plotframe.deadwood.methods.inclusion_zones import amounts_in_tract, band_areas
from plotframe.deadwood.methods.log_selection import find_logs
from plotframe.deadwood.methods.protocol import LOG_VALUES, Protocol, parse_protocol
from plotframe.deadwood.methods.slope_factors import FACTORS
from plotframe.deadwood.methods.taper import MappedLogs
from plotframe.deadwood.methods.values_at_points import values_at
from support import expected

# Length, butt and tip diameters, and the taper's exponent.
SHAPES = {
    "cone": (8, 50, 10, 1.0),
    "paraboloid": (10, 60, 0, 0.5),
    "neiloid": (6, 40, 12, 1.5),
    "small": (4, 20, 10, 1.0),
}
POINT_METHODS = {
    "pds volume": parse_protocol("pds", factor="14m3/ha"),
    "pds surface": parse_protocol("pds", factor="250m2/ha"),
    "dlpds volume": parse_protocol("dlpds", factor="14m3/ha", max_distance="20.1m"),
    "dlpds surface": parse_protocol("dlpds", factor="250m2/ha", max_distance="20.1m"),
    "constant": parse_protocol("constant", max_distance="10m"),
    "prs": parse_protocol("prs", angle=45),
    "prs lens": parse_protocol("prs", angle=120),
}
EVERYWHERE = Tract(shapely.box(-999, -999, 999, 999))


def one_log(shape, tilt=0.0, butt=(0, 0), direction=30):
    length, *form = SHAPES[shape]
    turn = np.radians(direction)
    tip = butt + length * np.cos(np.radians(tilt)) * np.array([np.cos(turn), np.sin(turn)])
    return MappedLogs.between(np.array([[butt, tip]]), *np.array([[*form, tilt]], float).T)


def true_amounts(shape, min_cm=0):
    """By slicing the log thinly."""
    length, butt, tip, taper = SHAPES[shape]
    d = tip + (butt - tip) * (1 - (np.arange(200_000) + 0.5) / 200_000) ** taper
    slices = np.array([np.pi * (d / 200) ** 2, np.pi * d / 100, d * 0 + 1, d * 0 + 1 / length])
    return (slices * (d >= min_cm)).mean(axis=1) * length


def spread(logs, along, across, count=46_368):
    """A Fibonacci lattice over a box about the log, and each point's share of it in hectares."""
    index = np.arange(count) + 0.5
    u, v = index / count - 0.5, (index * (5**0.5 - 1) / 2) % 1 - 0.5
    unit = logs.axis_xy / logs.plan_m
    xy = logs.at(0.5) + u[:, None] * along * unit + v[:, None] * across * logs.normal_xy
    return xy, along * across / count / 10_000


def spread_over_zone(protocol, logs):
    if protocol.whole_logs:
        side = logs.plan_m[0] * max(1 / np.tan(np.radians(protocol.angle / 2)), 1)
        return spread(logs, side, side)
    return spread(logs, logs.plan_m[0], 2 * protocol.limit_m(logs.stems.butt_cm)[0])


def integral(protocol, logs, tract=EVERYWHERE, edges=("none",)):
    xy, cell_ha = spread_over_zone(protocol, logs)
    return values_at(protocol, logs, tract, edges, xy[tract.contains(xy)]).sum(axis=2) * cell_ha


@pytest.mark.parametrize("method", POINT_METHODS)
@pytest.mark.parametrize(
    ("shape", "tilt"), [("cone", 25), ("paraboloid", 0), ("neiloid", 40), ("small", 10)]
)
def test_point_methods(method, shape, tilt):
    ratios = integral(POINT_METHODS[method], one_log(shape, tilt))[0] / true_amounts(shape)
    # A thin tip's zone is narrow and its length worth much, so those integrals converge slowly.
    own = LOG_VALUES.index(POINT_METHODS[method].selects_by)
    assert ratios[own] == pytest.approx(1, abs=5e-4)
    if shape != "paraboloid":
        assert ratios == pytest.approx(1, abs=5e-3)


def test_a_minimum_diameter_covers_the_wood_above_it():
    protocol = parse_protocol("dlpds", factor="14m3/ha", max_distance="20.1m", min_diameter="25cm")
    logs, truth = one_log("neiloid", 15), true_amounts("neiloid", 25)
    assert integral(protocol, logs)[0] == pytest.approx(truth, rel=1e-3)
    closed_form = amounts_in_tract(protocol, logs, EVERYWHERE)
    assert [closed_form[name][0] for name in LOG_VALUES] == pytest.approx(truth, rel=1e-4)


def line_integral(protocol, logs, side, drop=()):
    xy, cell_ha = spread(logs, side, side, 317_811)
    azimuths = (np.arange(len(xy)) * 2**0.5) % 1 * 180
    sheet = find_logs(protocol, logs, xy, azimuths, protocol.line_length_m).sheet
    values = expand(protocol, sheet.drop(columns=list(drop))).values
    return np.array([values[name].sum() for name in LOG_VALUES]) * cell_ha


@pytest.mark.parametrize(("shape", "tilt"), [("cone", 0), ("cone", 40), ("paraboloid", 25)])
def test_line_intersect(shape, tilt):
    found = line_integral(Protocol("lis", line_length_m=10), one_log(shape, tilt), 20)
    assert found / true_amounts(shape) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("unrecorded", [(), ("angle_deg",)])
def test_transect_relascope_on_a_finite_line(unrecorded):
    protocol = Protocol("trs", line_length_m=40, angle=45)
    found = line_integral(protocol, one_log("neiloid", 30), 43, unrecorded)
    assert found / true_amounts("neiloid") == pytest.approx(1, abs=1e-3)


def _disc(y, radius):
    return shapely.Point(0, y).buffer(radius, quad_segs=256)


HALF_PLANE = shapely.box(-999, 0, 999, 999)
BOUNDARIES = {
    "straight_oblique": HALF_PLANE,
    "straight_parallel": HALF_PLANE,
    "straight_straddling": HALF_PLANE,
    "concave_hole": EVERYWHERE.shape - _disc(-15, 15),
    "convex_oblique": _disc(50, 50),
    "convex_radial": _disc(50, 50),
    "convex_radial_r200": _disc(200, 200),
    "corner": shapely.box(0, 0, 999, 999),
}
FAMILIES = {"PDS": "pds volume", "DLPDS": "dlpds volume", "constant_10m": "constant"}


@pytest.mark.parametrize("name", BOUNDARIES)
def test_the_table_of_boundary_ratios(name):
    case, tract = expected()["boundary"]["cases"][name], Tract(BOUNDARIES[name])
    logs = one_log("cone", butt=case["butt_xy"], direction=case["direction_deg_from_x"])
    for family, method in FAMILIES.items():
        protocol = POINT_METHODS[method]
        found = integral(protocol, logs, tract, ("none", "walkthrough", "chord", "area"))
        none, walkthrough, chord, area = found[:, 0] / case["volume_in_tract"]
        whole_m2, inside_m2 = band_areas(protocol, logs, tract)
        ours = {"none": none, "walkthrough": walkthrough, "chord": chord}
        ours["area_scaled"] = none * whole_m2[0] / inside_m2[0]
        assert ours == pytest.approx({key: case[family][key] for key in ours}, abs=2e-3)
        assert area == pytest.approx(1, abs=2e-3)
    found = integral(POINT_METHODS["prs"], logs, tract, ("none", "walkthrough", "area"))
    published = [case["PRS"]["none"], case["PRS"]["walkthrough"], 1]
    assert found[:, 0] / true_amounts("cone")[0] == pytest.approx(published, abs=2e-3)


def test_chord_and_area_hold_where_a_road_cuts_a_tilted_log_in_two():
    tract = Tract(shapely.box(-9, -7, 30, 12) - shapely.box(2, -99, 3.5, 99))
    protocol, logs = POINT_METHODS["dlpds volume"], one_log("cone", 20)
    along = (np.arange(100_000) + 0.5) / 100_000
    x = along * logs.axis_xy[0, 0]
    volume = (np.pi * (0.25 - 0.2 * along) ** 2 * ((x < 2) | (x > 3.5))).mean() * 8
    assert integral(protocol, logs, tract, ("chord", "area"))[:, 0] == pytest.approx(volume, 2e-3)


def sloped_gauge_sheet(method, slope, angle, count=400_000):
    """Logs 1 m long at random on a slope that falls to the south, seen in three dimensions."""
    import pandas as pd
    from scipy.stats import qmc

    x, y, log, line = qmc.Halton(4, scramble=False).random(count).T
    x, y, log, line = (x - 0.5) * 2.5, (y - 0.5) * 2.5, log * np.pi, line * np.pi

    def lifted(east, north):
        return np.column_stack([east, north, north * np.tan(np.radians(slope))])

    def unit(vectors):
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    half = unit(lifted(np.sin(log), np.cos(log))) / 2
    if method == "prs":
        a, b = lifted(x, y) - half, lifted(x, y) + half
        seen = (unit(a) * unit(b)).sum(axis=1) <= np.cos(np.radians(angle))
    else:  # the line passes x to one side; it meets a disc if the centre is within its radius
        ahead = unit(lifted(np.sin(line), np.cos(line)))
        up = unit(np.cross(lifted(x * 0 + 1, y * 0), lifted(x * 0, y * 0 + 1)))
        side, middle = np.cross(up, ahead), lifted(x * np.cos(line), -x * np.sin(line))
        offset = np.cross(up, half) / np.tan(np.radians(angle))
        gaps = [np.abs(((middle + sign * offset) * side).sum(axis=1)) for sign in (1, -1)]
        seen = np.minimum(*gaps) <= 0.5 / np.sin(np.radians(angle))
    azimuths = {"log_azimuth": np.degrees(log), "line_azimuth": np.degrees(line)}
    sheet = pd.DataFrame({"length_m": 1.0, "slope_deg": slope, "aspect": 180.0, **azimuths})
    return sheet[seen], 2.5**2 / count / 10_000


@pytest.mark.parametrize(
    ("method", "unrecorded"),
    [("prs", []), ("trs", []), ("trs", ["aspect"]), ("trs", ["log_azimuth"])],
)
def test_a_gauge_held_in_the_slope(method, unrecorded):
    sheet, cell_ha = sloped_gauge_sheet(method, 45, 45, 100_000)
    protocol = Protocol(method, line_length_m=2.5, angle=45, gauge="sloped")
    found = expand(protocol, sheet.drop(columns=unrecorded)).values["logs_per_ha"]
    assert found.sum() * cell_ha == pytest.approx(1, abs=1.5e-3)


@pytest.mark.parametrize(("method", "power"), [("prs", 2), ("trs", 1)])
def test_level_gauge_factors_are_means_over_the_tilts_on_a_slope(method, power):
    from_contour = (np.arange(1000) + 0.5) * np.pi / 1000
    tilt = np.arctan(np.sin(from_contour) * np.tan(np.radians(33)))
    assert FACTORS[method, "level"](33, 45).mean == pytest.approx((np.cos(tilt) ** power).mean())
