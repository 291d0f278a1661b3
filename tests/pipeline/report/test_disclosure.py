"""One check keeps positions out of the public report and the public export."""

import numpy as np
import pandas as pd
import pytest

import plotframe as pf
from plotframe.pipeline.io.store.chain import Chain
from plotframe.pipeline.report.disclosure import Disclosure
from plotframe.pipeline.results import Result
from plotframe.pipeline.results.result import chain_of

COPIES = {
    "renamed": lambda plots: plots["lat"],
    "scaled": lambda plots: (plots["lon"] + 104) * 3600,
    "other_crs": lambda plots: plots.to_crs(6372).geometry.y.round(),
    "as_text": lambda plots: plots.to_crs(3857).geometry.x.astype("str"),
    "in_a_note": lambda plots: "gate at " + plots["lat"].round(5).astype("str"),
    "neighbour": lambda plots: "next to " + np.roll(plots["plot_id"], 1),
}


@pytest.fixture(scope="module")
def whole(demo):
    return pf.read(demo / "out/inventory.gpkg")


def with_column(whole, **columns):
    chain = chain_of(whole)
    return Result(Chain({**chain.tables, "plots": whole.plots.assign(**columns)}, chain.steps))


def withheld(source, **options):
    return Disclosure(chain_of(pf.estimate_totals(source, **options))).in_estimates()


@pytest.mark.parametrize("copy", COPIES.values(), ids=COPIES)
def test_both_outputs_find_a_position_under_another_name(whole, tmp_path, copy):
    made = with_column(whole, place=copy)
    assert withheld(made, by="place", value="trees") == ["place"]
    with pytest.raises(pf.InputError, match="--columns place holds"):
        pf.export_files("public", made, output=tmp_path / "a", columns="place")


@pytest.mark.parametrize(
    "asked", [{"by": "b"}, {"by": "b:100"}, {"value": "b"}, {"value": "trees", "per": "b"}]
)
def test_whatever_is_derived_from_a_position_is_withheld(whole, asked):
    assert withheld(whole, derive=["a=lat*1000", "b=a%7*100"], **asked) == ["b"]


def test_the_page_says_what_it_left_out(whole, tmp_path):
    made = pf.estimate_totals(whole, derive="place=lat*1", by="place", value="trees")
    page = pf.write_report(made, tmp_path / "a.html", public=True).read_text("utf-8")
    assert "positions (in place)" in page
    assert not [lat for lat in whole.plots["lat"] if f"{lat:.9f}"[:7] in page]


def test_plots_from_a_file_outside_the_chain_are_judged_by_their_looks():
    plots = pd.DataFrame({"plot_id": list("abcd"), "unit": "u", "stratum": "s", "volume": 5.0})
    plots = plots.assign(spot=[20.12345, 20.23456, 20.34567, 20.45678], owner=list("xxyy"))
    weights = pd.DataFrame({"unit": ["u"], "stratum": "s", "area_ha": 10.0})
    options = {"plots": plots, "weights": weights, "value": "volume"}
    assert withheld(None, by="spot", **options) == ["spot"]
    assert withheld(None, by="owner", **options) == []


def test_units_that_are_the_plots_own_cells_are_withheld(whole, demo, tmp_path):
    cells = whole.cells[["cell_id", "geometry"]].rename(columns={"cell_id": "unit"})
    made = pf.post_stratify(
        demo / "cover.tif", plots=whole, units=cells[:9], unit_field="unit", legend="nlcd"
    )
    page = pf.write_report(made, tmp_path / "a.html", public=True).read_text("utf-8")
    assert "<img" not in page
    assert not [cell for cell in cells["unit"][:9] if f">{cell}<" in page]


def test_ordinary_groups_are_shown(whole):
    assert Disclosure(chain_of(whole)).in_weights() == []
    for by in ("species", "dbh_cm:10", "panel", "stratum", "distance_m:5"):
        assert withheld(whole, by=by, derive="v=dbh_cm**2", value=["v", "basal_area"]) == []


def test_the_key_appears_only_with_its_folder(whole, tmp_path):
    (folder := tmp_path / "public").mkdir()
    source = whole.write(folder / "plots.csv", table="plots")
    options = {"output": folder, "key": tmp_path / "key.csv", "seed": "s" * 20, "overwrite": True}
    with pytest.raises(pf.InputError, match="inputs are never replaced"):
        pf.export_files("public", source, **options)
    assert list(tmp_path.iterdir()) == [folder]


@pytest.mark.parametrize("kind", ["crew", "survey"])
def test_true_locations_are_not_exported_into_a_public_folder(whole, tmp_path, kind):
    pf.export_files("public", whole, output=tmp_path)
    with pytest.raises(pf.InputError, match="holds a public copy"):
        pf.export_files(kind, whole, output=tmp_path, overwrite=True)
