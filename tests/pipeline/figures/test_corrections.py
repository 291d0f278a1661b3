from itertools import pairwise

import pandas as pd
import pytest
import shapely

import plotframe as pf
from plotframe.core.languages import speaking
from plotframe.pipeline.figures.corrections import correction_diagrams, scene_pages
from plotframe.slopover.outputs.diagram_geometry import CorrectedPlots
from support.cruises import SQUARE, correct, plots_at, rows, stems
from support.tracts import disc_share

PLOTS = plots_at((200, 6), (12, 22), (200, 200), rotation_deg=[0, 25, 0])


def stored(result):
    tables = {name: result.table(name) for name in ("plots", "subplots", "trees", "tract")}
    keys = ("method", "design", "designs", "buffer_m", "unit_system")
    return tables, {key: result.setting("correct", key) for key in keys}


@pytest.mark.parametrize(
    "method",
    ["area", "walkabout", "vectorwalk", "vectorwalk-stop", "mirage", "reflection", "mandallaz"],
)
def test_what_is_drawn_gives_the_tally_again(method):
    scenes = CorrectedPlots(*stored(correct(PLOTS, stems(1, 12_000), design="fia", method=method)))
    assert set(scenes.corrected()) == {0, 1}
    for scene in map(scenes.of, scenes.corrected()):
        for tree in scene.changed.itertuples():
            zone, walks, images, _ = scene.evidence(tree)
            again = [walk.leaves for walk in walks]
            if len(zone):
                tally = 1 / disc_share(scene.tract.shape, zone, tree.radius_m).mean()
            elif method in ("walkabout", "mirage"):
                tally = (1 + sum(again)) * (1 + len(images))
            else:
                tally = (1 + again[0]) * (1 + sum(again[1:]))
            assert tally == pytest.approx(tree.tally, rel=1e-4)
        for path in scene.folds():
            assert shapely.LineString(path).length == pytest.approx(120 * 0.3048)


def test_every_changed_tally_gets_a_panel():
    result = correct(PLOTS[:1], stems(1, 25_000))
    scene = CorrectedPlots(*stored(result)).of(0)
    pages = list(scene_pages(scene))
    heads = [t.get_text() for page in pages for t in page.texts if ". Tree " in t.get_text()]
    assert len(pages) > 1
    assert len(heads) == (~result.trees["tally"].isin([0, 1])).sum()


@pytest.mark.parametrize("tract", [SQUARE, shapely.LineString([(-99, 0), (499, 0)])])
def test_a_saved_geopackage_in_us_units_is_enough(tract, tmp_path):
    options = {"input_crs": "EPSG:32613", "to_crs": "EPSG:4326", "unit_system": "us"}
    correct(PLOTS[::2], stems(1, 4000), tract, **options).write(tmp_path / "out.gpkg")
    [(name, figure)] = correction_diagrams(*stored(pf.read(tmp_path / "out.gpkg")))
    assert name == "p1"
    assert any(text.get_text().endswith(" ft") for text in figure.texts)


@pytest.mark.parametrize("language", ["en", "es", "pt"])
def test_long_names_stay_on_the_page_and_off_their_neighbours(language):
    name = "CAÑADA DEL ÁGUILA, PARCELA PERMANENTE NÚMERO 000123"
    trees = rows("azimuth distance_m dbh_cm", *[(a, 3, 20) for a in (150, 170, 190, 210)])
    trees = trees.assign(plot_id=name, tree_id=[f"MEDIDOWW-{i}" for i in range(4)])
    plots = plots_at((200, 4)).assign(plot_id=name)
    result = correct(plots, trees, design="circle:11.28m", method="walkthrough")
    with speaking(language):
        [page] = scene_pages(CorrectedPlots(*stored(result)).of(0))
    title, *heads = (t.get_window_extent() for t in page.texts if t.get_fontweight() == "bold")
    assert len(heads) == 4
    assert max(title.x1, heads[-1].x1) < page.bbox.x1
    assert all(left.x1 + 5 < right.x0 for left, right in pairwise(heads))


def test_plot_names_are_neither_paths_nor_maths(tmp_path):
    names = ["../$\\x$", "..\\$/x$"]
    plots = plots_at((200, 6), (300, 6)).assign(plot_id=names)
    trees = pd.concat([rows("azimuth distance_m dbh_cm", (180, 3, 20))] * 2).assign(plot_id=names)
    correct(plots, trees, diagrams=tmp_path / "d")
    assert [path.parent.name for path in tmp_path.rglob("*.png")] == ["d", "d"]
    with pytest.raises(pf.InputError, match="--overwrite"):
        correct(plots, trees, diagrams=tmp_path / "d")
    correct(plots[:1], trees[:1], diagrams=tmp_path / "d", overwrite=True)
    assert len(list(tmp_path.rglob("*.png"))) == 1


@pytest.mark.parametrize(("trust_tally", "shown"), [(False, [0]), (True, [0, 1])])
def test_only_what_the_edge_changed_is_drawn_whatever_the_reasons_say(trust_tally, shown):
    trees = rows(
        "plot_id dbh_cm azimuth distance_m",
        ("p1", 30, 180, 8),  # outside the tract
        ("p2", 30, 180, 14),  # outside it too, but first of all beyond its radius
        ("p3", 30, 90, 14),  # beyond its radius, far from the edge
        *[("p3", 30, azimuth, 6) for azimuth in range(30)],
    )
    result = correct(plots_at((100, 6), (200, 6), (200, 200)), trees, trust_tally=trust_tally)
    tables, settings = stored(result)
    tables["trees"] = tables["trees"].assign(reason="en otro idioma")
    plots = CorrectedPlots(tables, settings | {"trust_tally": trust_tally})
    assert plots.corrected().tolist() == shown
