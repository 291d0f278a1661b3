import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import plotframe as pf
from plotframe.pipeline.export import crew, sheet_files
from support.hexagons import GEOD, box


def the_map(path):
    return re.search(r'<svg class="map".*?</svg>', path.read_text(encoding="utf-8"))[0]


def test_the_map_and_the_bearing_lead_from_the_nearest_plot(tmp_path):
    # Far north, and in Web Mercator, where a metre on the map is half a metre on the ground.
    lon, lat, _ = GEOD.fwd([20.0] * 3, [60.0] * 3, [0, 90, 180], [0, 500, 1000])
    points = gpd.points_from_xy(lon, lat, crs=4326).to_crs(3857)
    plots = gpd.GeoDataFrame({"plot_id": ["a", "<b>", "c"]}, geometry=points)
    pf.export_files("crew", plots, output=tmp_path, declination=10)
    page = tmp_path / "sheets/plot-a.html"
    way = re.search(r'<p class="way">(.*)</p>', page.read_text(encoding="utf-8"))[1]
    assert re.findall("<b>(.*?)</b>", way) == ["&lt;b&gt;", "500 m", "260.0°", "270.0°"]
    drawn = the_map(page)
    dots = np.array(re.findall(r'cx="(\S+)" cy="(\S+)" r="4.0"', drawn), float)
    left, right = re.findall(r'points="(\S+),\S+ \S+ (\S+),\S+ \S+"/><text[^>]*>500 m<', drawn)[0]
    metres = dots * 500 / (float(right) - float(left))
    assert metres == pytest.approx(np.array([(500, 0), (0, 1000)]), abs=2)  # SVG's y runs down


def test_the_map_shades_the_land_within_the_boundary(tmp_path):
    region = box(0, 0, 3, 3)
    grid = pf.make_grid(region, spacing="1km", seed=7)
    pf.export_files("crew", grid, output=tmp_path)
    plots = grid.plots.to_crs(region.crs).set_index("plot_id")
    gaps = plots.distance(region.boundary.iloc[0])
    drawn = the_map(tmp_path / f"sheets/plot-{gaps.idxmin()}.html")
    ring = re.search(r'class="land" d="M(.*?)Z', drawn)[1]
    land = shapely.Polygon([tuple(map(float, pair.split(","))) for pair in ring.split()])
    dot = np.array(re.search(r'cx="(\S+)" cy="(\S+)" r="4.0"', drawn).groups(), float)
    nearest = plots.distance(plots.geometry[gaps.idxmin()]).nsmallest(2).iloc[1]
    assert land.contains(shapely.Point(*dot))
    edge = land.boundary.distance(shapely.Point(0, 0)) * nearest / np.hypot(*dot)
    assert edge == pytest.approx(gaps.min(), abs=3)


def test_a_large_export_is_split_by_unit_and_panel_and_loses_nothing(tmp_path, monkeypatch):
    plots = pd.DataFrame(
        {
            "plot_id": [f"p{n}" for n in range(9)],
            "unit": ["Cañada", "Canada", "../x", None, *["Cañada"] * 5],
            "panel": [1, 1, 1, 1, 1, 1, 1, 1, 2],
            "lon": -104.0,
            "lat": 20 + np.arange(9) / 100,
        }
    )
    options = {"design": "fia", "output": tmp_path, "overwrite": True}
    pf.export_files("crew", plots, **options)
    pages = {p.stem[5:]: p.read_text(encoding="utf-8") for p in (tmp_path / "sheets").iterdir()}
    whole = gpd.read_file(tmp_path / "crew.gpkg", layer="tally_areas")
    monkeypatch.setattr(sheet_files, "MOST_IN_ONE_FILE", 3)
    monkeypatch.setattr(crew, "_AREAS_AT_ONCE", 30)
    pf.export_files("crew", plots, **options)

    files = re.findall('href="(.*?)"', (tmp_path / "sheets.html").read_text(encoding="utf-8"))
    assert {tmp_path / file for file in files} == set(tmp_path.glob("sheets/plots-*"))
    assert {p.stem[5:]: p.read_text("utf-8") for p in tmp_path.glob("sheets/plot-*")} == pages
    held = {}
    for file in files:
        sections = re.findall("(?s)<section>.*?</section>", (tmp_path / file).read_text("utf-8"))
        held[file] = [re.search(r"Plot (\w+)", section)[1] for section in sections]
        assert all(s in pages[name] for name, s in zip(held[file], sections, strict=True))
    assert held == {
        "sheets/plots-panel-1-1.html": ["p3"],
        "sheets/plots-x-panel-1-1.html": ["p2"],
        "sheets/plots-canada-panel-1-1.html": ["p1"],
        "sheets/plots-canada-panel-1-2.html": ["p0", "p4", "p5"],
        "sheets/plots-canada-panel-1-3.html": ["p6", "p7"],
        "sheets/plots-canada-panel-2-1.html": ["p8"],
    }
    parts = gpd.read_file(tmp_path / "crew.gpkg", layer="tally_areas")
    keys = ["plot_id", "subplot", "name"]
    pd.testing.assert_frame_equal(*(t.sort_values(keys, ignore_index=True) for t in (parts, whole)))
