"""The report, the notebook summary and the QGIS styles."""

import base64
import io
import re
import sqlite3
from contextlib import closing
from html.parser import HTMLParser
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from PIL import Image

import plotframe as pf
from plotframe.pipeline.commands.correct.report import effect
from plotframe.pipeline.report.views import closeup_view, strata_view
from plotframe.pipeline.results.result import chain_of

NAMES = ["<script>alert(1)</script>", "$\\frac{$ & '", '"><img src=x>']


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.links, self.texts = html, [], [], []
        self.feed(html)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        if self.lasttag != "style":
            self.texts.append(data)


def page_of(result, folder, **options):
    return Page(
        pf.write_report(result, folder / "a.html", overwrite=True, **options).read_text("utf-8")
    )


@pytest.fixture(scope="module")
def whole(demo):
    return pf.read(demo / "out/inventory.gpkg")


@pytest.fixture(scope="module")
def odd(demo):
    """A chain in which units and strata have awkward names."""
    units = gpd.read_file(demo / "districts.gpkg").assign(name=NAMES)
    psus = pf.assign_psus(pf.make_grid(units, spacing="2km", panels=3, seed="secret-seed"))
    codes = [11, 22, 41, 42, 43, 52, 71, 82]
    classes = pd.DataFrame({"code": codes, "group": [NAMES[code in (41, 42)] for code in codes]})
    return pf.post_stratify(demo / "cover.tif", plots=psus, unit_field="name", classes=classes)


def test_the_demos_report_shows_what_the_project_holds(demo, whole):
    page = Page((demo / "out/report.html").read_text("utf-8"))
    assert all(link.startswith("data:") for link in page.links)
    assert not re.search(r"url\(|@import", page.html)
    assert page.text.index("Confidential") < page.text.index("Estimates")
    overall = whole.estimates[whole.estimates["unit"] == "all"].set_index("variable")
    trees = overall.loc["trees"]
    low, high = trees[["total_ci_low", "total_ci_high"]] / trees["area_ha"]
    for figure in (
        f"{trees['total']:,.0f}",
        f"{trees['total_se']:,.0f}",
        f"{low:.1f} to {high:.1f}",
    ):
        assert figure in page.text
    assert all(f"{count:,}" in page.texts for count in whole.weights["psu_count"])
    corrected = whole.trees.loc[whole.trees["tally"] != 1, "plot_id"].unique()
    assert all(f"The correction on plot {plot}." in page.texts for plot in corrected)
    pictures = [Image.open(io.BytesIO(base64.b64decode(link[22:]))) for link in page.links[1:]]
    assert len(pictures) == 10 + len(corrected)
    assert all(np.asarray(picture.convert("L")).std() > 5 for picture in pictures)
    for fact in (
        "86.6025 ha",
        "5 interpenetrating panels",
        "codes 41-43",
        "RMRS-GTR-107",
        "52: 55",
    ):
        assert fact in page.text
    assert whole.setting("grid", "seed") not in page.html


def test_a_public_report_gives_no_plot_away(whole, tmp_path):
    plot = whole.plots.iloc[0]
    asked = pf.estimate_totals(whole, where=f"plot_id != '{plot['plot_id']}'")
    page = page_of(asked, tmp_path, public=True)
    words = set(re.findall(r"[\w.]+\w", page.text))
    assert not words & {*whole.plots["plot_id"], *whole.plots["psu_id"], *whole.cells["cell_id"]}
    assert not re.search(r"Confidential\.|demo-only|Equal-area plane|103\.9|\.gpkg", page.text)
    assert "Estimates" in page.texts
    by_plot = page_of(pf.estimate_totals(whole, by="plot_id"), tmp_path, public=True)
    assert plot["plot_id"] not in by_plot.text


def test_a_public_reports_one_picture_is_the_same_wherever_the_plots_are(demo, tmp_path):
    def links(seed):
        psus = pf.assign_psus(pf.make_grid(demo / "districts.gpkg", spacing="3km", seed=seed))
        strata = pf.post_stratify(demo / "cover.tif", plots=psus, legend="nlcd")
        return page_of(strata, tmp_path, public=True).links[1:]

    first = links(1)
    assert len(first) == 1
    assert first == links(2)


def test_the_users_text_stays_text_and_warnings_come_first(odd, tmp_path):
    result = pf.estimate_totals(odd, value="shift_m", by="panel", empty_plots="measured")
    page = page_of(result, tmp_path, title=NAMES[0])
    assert "script" not in page.tags
    assert all(link.startswith("data:") for link in page.links)
    assert all(name in page.texts for name in NAMES)
    assert result.warnings[0] in page.text.partition("Estimates")[0]
    summary = Page(odd._repr_html_())
    assert not {"script", "img"} & set(summary.tags)
    assert NAMES[0] in summary.texts


def test_a_cruise_in_local_metres_and_us_units_has_a_report(tmp_path):
    plots = pd.DataFrame({"plot_id": ["a", "b", "c"], "x": [3, 50, 80], "y": [50, 50, 20]})
    trees = pd.DataFrame(
        {"plot_id": ["a", "b", "c"], "azimuth": 90, "distance_ft": 4, "dbh_in": [9, 12, 20]}
    )
    tract = gpd.GeoSeries.from_wkt(["POLYGON ((0 0, 100 0, 100 100, 0 100, 0 0))"])
    options = {"design": "circle:0.1ac", "input_crs": "local", "unit_system": "us"}
    cruise = pf.correct_slopover(plots=plots, trees=trees, tract=tract, **options)
    page = page_of(pf.estimate_totals(cruise, unit_system="us"), tmp_path)
    assert "Basal area (ft²) per ac" in page.texts
    assert "The correction on plot a." in page.texts


def test_each_result_has_a_picture(demo, whole, odd):
    grid = pf.make_grid(demo / "districts.gpkg", spacing="3km", panels=3, seed=1)
    trees = pf.correct_slopover(plots=whole, trees=demo / "trees.csv", visits=demo / "visits.csv")
    dots = sum(len(dots.get_offsets()) for dots in grid.plot().axes[0].collections[2:])
    assert dots == len(grid.plots)
    overall = pf.estimate_totals(whole, value="trees").plot().axes[0].lines[0].get_xdata()[0]
    assert overall == whole.estimates.query("unit == 'all'")["per_ha"].iloc[0]
    for result in (whole, odd, trees, pf.plan_sample(whole, value="trees", target_error="5%")):
        assert result.plot()._repr_png_().startswith(b"\x89PNG")


def test_each_layer_has_a_default_style_in_which_names_are_values(odd, tmp_path):
    def styles():
        query = "SELECT f_table_name, f_table_schema, useAsDefault, styleQML FROM layer_styles"
        with closing(sqlite3.connect(path)) as database:
            return database.execute(query + " WHERE styleName = 'plotframe'").fetchall()

    path = odd.write(tmp_path / "a.gpkg")
    layers = [name for name in odd.table_names if isinstance(odd.table(name), gpd.GeoDataFrame)]
    assert [row[:3] for row in styles()] == [(name, "", 1) for name in layers]
    qml = ElementTree.fromstring({row[0]: row[3] for row in styles()}["plots"])
    assert {entry.get("value") for entry in qml.iter("category")} == {*odd.plots["stratum"], ""}
    assert qml.find(".//text-style").get("fieldName") == "plot_id"

    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE layer_styles SET styleName = 'mine' WHERE f_table_name = 'plots'")
    odd.write(path, overwrite=True)
    assert [row[0] for row in styles() if not row[2]] == ["plots"]


def test_downed_wood_has_its_settings_and_a_total_that_is_not_per_hectare(demo, whole, tmp_path):
    logs = pd.DataFrame({"plot_id": whole.trees["plot_id"].unique(), "diameter_cm": 30})
    options = {"method": "dlpds", "factor": "14m3/ha", "max_distance": "20m"}
    wood = pf.tally_deadwood(plots=whole, logs=logs, visits=demo / "visits.csv", **options)
    page = page_of(pf.estimate_totals(wood, value="volume_m3_ha"), tmp_path, public=True)
    assert {"Volume (m³)", "Volume (m³) per ha"} <= set(page.texts)
    assert "with a factor of 14 m³/ha and a greatest distance of 20 m" in page.text
    shown = effect(
        chain_of(
            pf.tally_deadwood(
                plots=whole,
                logs=logs.assign(distance_m=1, azimuth=0),
                visits=demo / "visits.csv",
                tract=demo / "districts.gpkg",
                **options,
            )
        )
    )
    assert shown["value"].tolist() == ["Trees per ha", "Basal area (m²/ha)"]
    assert shown["corrected"][0] == pytest.approx(whole.plots["trees_per_ha"].mean())
    assert "Forestry 86: 119–128" in page.text


def test_maps_of_a_frame_in_feet_are_drawn_in_metres(tmp_path):
    crs, west, north = "EPSG:2232", 3_000_000, 1_700_000
    profile = {"height": 30, "width": 30, "count": 1, "dtype": "uint8", "crs": crs}
    corner = rasterio.Affine(100, 0, west, 0, -100, north)
    with rasterio.open(tmp_path / "feet.tif", "w", transform=corner, **profile) as raster:
        raster.write(np.ones((1, 30, 30), "uint8"))
    square = shapely.box(west, north - 3000, west + 3000, north)
    units = gpd.GeoDataFrame(geometry=[square], crs=crs)
    plots = units.set_geometry(units.centroid).assign(plot_id="a")
    strata = pf.post_stratify(
        tmp_path / "feet.tif", units=units, plots=plots, forest=1, frame="native"
    )
    for draw, side_ft in ((strata_view, 3000), (closeup_view, 1500)):
        (axes,) = draw(chain_of(strata)).axes
        # The margins are 3% on each side, and the scale bar takes the axes for metres.
        assert np.ptp(axes.get_xlim()) / 1.06 == pytest.approx(side_ft * 0.3048, rel=0.02)
