"""The whole step, on pixels in memory."""

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import CRS

from plotframe.core.executor import Executor
from plotframe.core.log import Log
from plotframe.core.progress import reporting_to
from plotframe.grids.psus.pixel_frame import landsat_frame
from plotframe.stratify.classes.groups import legend_classes, table_classes
from plotframe.stratify.counting.psu_maps import decode_map
from plotframe.stratify.rasters.pixels import BandGrid
from plotframe.stratify.step import StratifyRequest, stratify
from support.array_pixels import ArrayPixels
from support.strata import NORTH, UTM, WEST, counts_of, landscape, layer, psu_box, psu_points

FRAME = landsat_frame(CRS(UTM))
NLCD = legend_classes("nlcd")


def pixels(values, kind=ArrayPixels):
    layout = BandGrid("map", FRAME.crs, (30, 0, WEST, 0, -30, NORTH), values.shape)
    return kind(layout, values)


def run(values, units, method=None, **options):
    units = layer(**units).rename(columns={"name": "unit"})
    return stratify(
        [[pixels(values)]], units, FRAME, method or StratifyRequest(NLCD), Log(), **options
    )


def halves():
    """10 × 10 PSUs: forest in the four western columns."""
    return np.where(np.arange(30) < 12, 41, 71).astype(np.uint8) * np.ones((30, 1), np.uint8)


@pytest.mark.parametrize("side", [1, 7, 16])
def test_no_window_size_changes_anything(side):
    values = landscape(60, 75, codes=(41, 71, 0))
    units = {"a": psu_box(-2, 1, 11.5, 18) - psu_box(3, 3, 6, 9), "b": psu_box(11.5, 4, 27, 13)}
    options = {
        "plots": psu_points(*np.random.default_rng(0).uniform(0, 20, (40, 2))),
        "zones": layer(x3=psu_box(8, 0, 15, 9)).rename(columns={"name": "zone"}),
        "covariates": {"height": [pixels(landscape(60, 75, seed=2))]},
        "keep_map": True,
    }
    whole = run(values, units, StratifyRequest(NLCD, "edge"), **options)
    cut = run(values, units, StratifyRequest(NLCD, "edge"), window_psus=side, **options)
    for name in ("weights", "units", "merges", "plots"):
        pd.testing.assert_frame_equal(getattr(cut, name), getattr(whole, name), rtol=1e-13)
    assert cut.settings == whole.settings
    np.testing.assert_array_equal(cut.psu_map.stratum, whole.psu_map.stratum)


def test_a_plot_takes_the_unit_and_stratum_of_its_psu_not_of_its_point():
    values = halves()
    values[0, 9] = 71
    units = {"west": psu_box(0, 0, 3.3, 10), "east": psu_box(3.3, 0, 10, 10)}
    plots = psu_points((3.1, 0.1))
    done = run(values, units, StratifyRequest(NLCD, min_plots=0), plots=plots)
    assert done.plots[["unit", "stratum"]].to_numpy().tolist() == [["east", "forest"]]
    assert done.plots.geometry.equals(plots.geometry)


def test_zones_split_a_unit_and_merging_stays_inside_each():
    zones = layer(x4=psu_box(-5, -5, 20, 3)).rename(columns={"name": "zone"})
    plots = psu_points((1, 1), (2, 1), (6, 1), (7, 1), (1, 6), (6, 6), (7, 7))
    done = run(halves(), {"a": psu_box(0, 0, 10, 10)}, plots=plots, zones=zones)
    columns = ["zone", "stratum", "psu_count", "weight", "plot_count"]
    assert done.weights[columns].to_numpy().tolist() == [
        ["x1", "forest+nonforest", 70, 1.0, 3],
        ["x4", "forest", 12, 0.4, 2],
        ["x4", "nonforest", 18, 0.6, 2],
    ]
    assert done.weights["area_ha"].sum() == pytest.approx(81)
    assert done.plots["zone"].tolist() == ["x4"] * 4 + ["x1"] * 3
    assert done.merges.to_numpy().tolist() == [["a", "x1", "forest", "nonforest", 1]]


def test_the_psu_map_holds_stratum_unit_and_forest_count():
    values = landscape(45, 60)
    done = run(values, {"a": psu_box(0, 0, 8, 15), "b": psu_box(9, 0, 20, 15)}, keep_map=True)
    forest = np.isin(values, (41, 42)).reshape(15, 3, 20, 3).sum((1, 3))
    unit = np.broadcast_to([0] * 8 + [-1] + [1] * 11, forest.shape)
    psus = done.psu_map
    np.testing.assert_array_equal(psus.unit, unit)
    np.testing.assert_array_equal(psus.forest_pixels, forest * (unit >= 0))
    np.testing.assert_array_equal(psus.stratum, np.where(unit < 0, -1, forest < 5))
    assert psus.transform == (90, 0, WEST, 0, -90, NORTH)
    at = psus.cell_of(FRAME.psu_index(shapely.get_coordinates(psu_points((12.5, 3.5)).geometry)))
    assert np.ravel(at).tolist() == [3, 12]


def test_the_closeup_shows_a_mixed_psu_on_its_pixels():
    values = halves()
    values[15:18, 12] = 41
    plots = psu_points((1.5, 1.5), (4.5, 5.5), (8.5, 8.5))
    setting = run(values, {"a": psu_box(0, 0, 10, 10)}, plots=plots).settings["closeup"]
    view = decode_map(setting)
    assert (setting["plot_id"], view.names) == ("p1", ["forest", "nonforest"])
    np.testing.assert_array_equal(view.values, values[9:24, 6:21] != 41)
    assert view.extent == (WEST + 180, WEST + 630, NORTH - 720, NORTH - 270)


def test_the_overview_is_small_and_each_cell_shows_the_psu_at_its_centre():
    values = landscape(60, 2700)
    done = run(values, {"a": psu_box(0, 0, 900, 20)}, keep_map=True)
    view = decode_map(done.settings["overview"])
    assert 200 < view.values.shape[1] <= 400
    lines, columns = np.nonzero(view.values >= 0)
    width, _, x, _, height, y = view.transform
    xy = np.column_stack([x + (columns + 0.5) * width, y + (lines + 0.5) * height])
    shown = done.psu_map.stratum[done.psu_map.cell_of(FRAME.psu_index(xy))]
    assert len(shown) > 1000
    np.testing.assert_array_equal(view.values[lines, columns], shown)


def test_very_many_strata_and_units_are_counted_sparsely():
    table = pd.DataFrame({"code": map(str, range(250)), "group": [f"g{i}" for i in range(250)]})
    first = np.arange(80, dtype=np.uint8).repeat(3) * np.ones((3, 1), np.uint8)
    units = layer(**{str(i): psu_box(i, 0, i + 1, 1) for i in range(80)})
    done = stratify(
        [[pixels(first)], [pixels(first + 170)]],
        units.rename(columns={"name": "unit"}),
        FRAME,
        StratifyRequest(table_classes(table)),
        Log(),
    )
    assert counts_of(done) == {(str(i), f"g{i}>g{i + 170}"): 1 for i in range(80)}


def test_progress_is_reported_and_an_interrupt_stops_the_reading():
    reads, reports = [], []

    class Counted(ArrayPixels):
        def read(self, block):
            reads.append(block)
            return super().read(block)

    def interrupt(label, done, total):
        reports.append((done, total))
        if done == 3:
            raise KeyboardInterrupt

    units = layer(a=psu_box(0, 0, 10, 10)).rename(columns={"name": "unit"})
    options = {"window_psus": 1, "executor": Executor(2)}
    with reporting_to(interrupt), pytest.raises(KeyboardInterrupt):
        stratify(
            [[pixels(halves(), Counted)]], units, FRAME, StratifyRequest(NLCD), Log(), **options
        )
    assert reports == [(0, 100), (1, 100), (2, 100), (3, 100)]
    assert len(reads) < 12
