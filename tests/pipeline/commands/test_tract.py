import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

import plotframe as pf
from support import cli
from support.cruises import correct, plots_at, rows, segment_share

GEOD = Geod(ellps="WGS84")
LEGS = rows("azimuth distance_m", ("0", 100), ("N90E", 200), ("180", 100), ("S90W", 200))
RING = rows("x y", (0, 0), (100, 0), (100, 100), (0, 100))


def local(points, **options):
    return pf.make_tract(points, input_crs="local", **options)


def arc(degrees):
    return pd.DataFrame(
        {"x": 100 * np.cos(np.radians(degrees)), "y": 100 * np.sin(np.radians(degrees))}
    )


def test_gps_points_give_the_area_on_the_ellipsoid(tmp_path):
    lon, lat = [-103.4, -103.39, -103.39, -103.4], [20.6, 20.6, 20.61, 20.612]
    track = "".join(f'<trkpt lon="{x}" lat="{y}"/>' for x, y in zip(lon, lat, strict=True))
    marks = track.replace("trkpt", "wpt")
    truth = abs(GEOD.polygon_area_perimeter(lon, lat)[0]) / 1e4
    for name, body in {"marks": marks, "track": f"<trk><trkseg>{track}</trkseg></trk>"}.items():
        path = tmp_path / f"{name}.gpx"
        path.write_text(f'<?xml version="1.0"?><gpx version="1.1" creator="test">{body}</gpx>')
        code, _, err = cli("tract", path, "-o", tmp_path / f"{name}.gpkg")
        assert code == 0, err
        assert pf.read(tmp_path / f"{name}.gpkg").tract["area_ha"][0] == pytest.approx(
            truth, rel=1e-6
        )


def test_a_spline_follows_a_curve_and_keeps_marked_corners():
    circle = arc(np.arange(0, 360, 30))
    assert local(circle).tract["area_ha"][0] == pytest.approx(3)
    curved = local(circle, join="spline").tract
    assert curved["area_ha"][0] == pytest.approx(np.pi, rel=1e-3)
    assert shapely.distance(curved.geometry[0].boundary, shapely.points(circle.values)).max() < 1e-9

    half = arc([90, 105, 120, 135, 150, 165, 180, 0, 15, 30, 45, 60, 75])
    shape = local(half.assign(corner=half["y"].abs() < 1), join="spline").tract.geometry[0]
    assert shape.bounds[1] == pytest.approx(0, abs=1e-9)
    assert shape.area == pytest.approx(np.pi * 5000, rel=2e-3)
    assert local(half, join="spline").tract.geometry[0].bounds[1] < -10


def test_a_traverse_reports_its_closing_error_and_spreads_it():
    result = pf.make_tract(LEGS.assign(distance_m=[100, 200, 100, 198]))
    assert result.tract["closing_error_m"][0] == pytest.approx(2)
    assert "2.00 m in 598.0 m, 1 in 299" in " ".join(result.notes)
    expected = [0, -2 * 100 / 598, 200 - 2 * 300 / 598, 200 - 2 * 400 / 598]
    assert result.points.geometry.x.tolist() == pytest.approx(expected)
    assert "near 90°" in pf.make_tract(LEGS.assign(distance_m=[100, 200, 100, 180])).warnings[0]
    with pytest.raises(pf.InputError, match="--shape lines"):
        pf.make_tract(LEGS[:3])
    assert pf.make_tract(LEGS[:3], shape="lines").tract.geometry[0].coords[-1] == pytest.approx(
        (200, 0)
    )


def test_a_compass_traverse_is_placed_by_its_start_and_declination():
    result = pf.make_tract(LEGS, start="-103.4,20.6", north="magnetic", declination=6)
    first, second = shapely.get_coordinates(result.points.geometry)[:2]
    azimuth, _, distance = GEOD.inv(*first, *second)
    assert (*first, azimuth, distance) == pytest.approx((-103.4, 20.6, 6, 100), abs=2e-3)
    assert result.tract["area_ha"][0] == pytest.approx(2, rel=1e-4)


def test_shots_from_a_plot_centre_give_an_edge_that_correct_takes():
    plot = plots_at(500, 508)
    shots = rows(
        "plot_id azimuth distance_m",
        ("p1", 255, 8 / np.cos(np.radians(75))),
        ("p1", 180, 8),
        ("p1", 105, 8 / np.cos(np.radians(75))),
    )
    edge = local(shots, plots=plot, join="spline")
    assert edge.tract["plot_id"].tolist() == ["p1"]
    tree = rows("plot_id azimuth distance_m dbh_cm", ("p1", 180, 5, 20))
    assert correct(plot, tree, edge).trees["tally"][0] == pytest.approx(1 / segment_share(10, 3))


def test_a_ring_in_a_ring_is_a_hole_and_a_repeated_point_is_harmless():
    outer = pd.concat([RING, RING[:1]]).iloc[[0, 1, 1, 2, 3, 4]].assign(part="fence")
    result = local(pd.concat([outer, (RING / 5 + 40).assign(part="pond")]), unit_system="us")
    assert result.tract["area_ac"][0] == pytest.approx(0.96 / 0.40468564224)
    assert result.parts["point_count"].tolist() == [4, 4]


def test_points_out_of_order_are_refused():
    shuffled = RING.iloc[[0, 2, 1, 3]]
    with pytest.raises(pf.InputError, match="walking order"):
        local(shuffled)
    assert local(shuffled.assign(order=[1, 3, 2, 4])).tract["area_ha"][0] == 1
    with pytest.raises(pf.InputError, match="a polygon needs 3"):
        local(RING[:2])
    overshoot = local(pd.concat([RING, rows("x y", (0.5, -1))]))
    assert "small loops" in overshoot.warnings[0]
