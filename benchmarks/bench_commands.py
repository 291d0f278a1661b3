"""Each command is timed from file to file, with imports left out, and each peer runs once.

- `correct` has a million mapped trees on 10,000 plots, in the tract and against the peer of
  [slopover correction](#slopover-correction). `estimate` reads that result's GeoPackage. Its
  floor is the run to a CSV, and then a plain copy of that GeoPackage, flushed to the disk.
- The tract of Jalisco's 125 municipios is checked, joined and moved to the plots' plane.
- `stratify` has the real municipios, from their file in degrees, on a generated map in UTM.
  exactextract gets them in memory, already in UTM. The floor is what any program must do first:
  read the polygons, check them, move them to UTM, and decode their part of the map on every core.
- `grid` covers Mexico at 481 m. Its peer would need more memory than the machine has.
- `--diagrams` draws about 45 plots. The peer saves the same pages one after another with
  matplotlib's `savefig`.
- `--by` names a column with a value of its own for each of 400,000 trees on 10,000 plots.
- The workbook has 1,000 trees, and a space in the last cell that a sheet can have.

`python benchmarks/bench_commands.py grid tract` runs some rows, and `--small` shrinks them.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import bench_correct as slopover
import bench_stratify as strata
import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import shapely
from bench_files import read
from harness import DATA, MEXICO, Figure, peak_mb, seconds, show

import plotframe as pf
from plotframe.boundary import polygon_stands, sample_points
from plotframe.core.log import Log
from plotframe.pipeline.commands.correct import command as correct_command
from plotframe.pipeline.commands.correct.diagrams import write_diagrams
from plotframe.pipeline.figures.corrections import scene_pages

MUNICIPIOS = DATA / "mexico" / "jalisco_municipios_inegi.gpkg"
CIRCLES = {"design": f"circle:{slopover.RADIUS_M}m", "method": "area", "input_crs": "local"}


def faster(what: str, ours: float, peer: float, target: float | None) -> Figure:
    return Figure(what, peer / ours, "× faster", f"{ours:.2f} s against {peer:.2f} s", target)


def slower(what: str, ours: float, peer: float, target: float | None) -> Figure:
    readings = f"{ours:.2f} s against {peer:.2f} s"
    return Figure(what, ours / peer, "× the time", readings, at_most=target)


def mapped_trees(folder: Path, share: float) -> Path:
    if not (folder := folder / "mapped").exists():
        shape = slopover.outline()
        plots, tally = slopover.inventory(shape, round(1_000_000 * share), trees_a_plot=100)
        centres = plots[["x", "y"]].to_numpy().repeat(100, axis=0)
        x, y = slopover.positions(centres, tally.pop("azimuth"), tally.pop("distance_m")).T
        thin = (5 + tally["dbh_cm"] / 5).round(1)
        slopover.save(folder, shape, plots, tally.assign(dbh_cm=thin, x=x.round(3), y=y.round(3)))
    return folder


def correct(folder: Path, share: float) -> Iterator[Figure]:
    folder, what = mapped_trees(folder, share), "`correct`, CSV to Parquet"
    ours = seconds(lambda: slopover.plotframe_files(folder), 2)
    peer = seconds(lambda: slopover.shapely_files(folder, {}), 1)
    yield faster(f"{what}, against tiled shapely", ours, peer, 5)
    peak = peak_mb(slopover.plotframe_files, folder)
    yield Figure(f"{what}, peak memory", peak, "MB", "", at_most=800)


def estimate(folder: Path, share: float) -> Iterator[Figure]:
    folder = mapped_trees(folder, share)
    files = {role: folder / f"{role}.csv" for role in ("plots", "trees")}
    corrected = pf.correct_slopover(**files, tract=folder / "tract.wkt", **CIRCLES)
    package = corrected.write(folder / "corrected.gpkg")

    def to(name: str) -> None:
        pf.estimate_totals(package).write(folder / name, overwrite=True)

    ours, peer = (seconds(partial(to, name), 2) for name in ("estimates.gpkg", "estimates.csv"))
    yield slower("`estimate` to a GeoPackage, against to a CSV", ours, peer, 1.5)

    def copy() -> None:
        with Path(shutil.copyfile(package, folder / "copy.gpkg")).open("rb+") as stream:
            os.fsync(stream.fileno())

    yield slower("The floor of `estimate` to a GeoPackage", peer + seconds(copy, 2), peer, None)


def tract(_folder: Path, _share: float) -> Iterator[Figure]:
    layer = gpd.read_file(MUNICIPIOS)
    plots = gpd.GeoDataFrame({"plot_id": layer["cvegeo"]}, geometry=layer.representative_point())
    points = sample_points(plots, Log())
    ours = seconds(lambda: polygon_stands(layer, None, plots, points, 0.1, Log()), 2)
    peer = seconds(lambda: shapely.union_all(layer.geometry.to_numpy()), 1)
    yield slower("A tract of 125 municipios, against `shapely.union_all`", ours, peer, 1)


def stratify(folder: Path, share: float) -> Iterator[Figure]:
    from exactextract import exact_extract

    units, side = gpd.read_file(MUNICIPIOS).to_crs(strata.UTM), 14_700
    west, _, _, north = units.total_bounds // 30 * 30
    path = strata.write_map(folder / "cover.tif", side, corner=(west - 45, north + 75))
    options = {"unit_field": "cvegeo", "legend": "nlcd", "frame": "landsat:32613"}
    some = units[: round(len(units) * share)]
    given = MUNICIPIOS if share == 1 else some
    ours = seconds(lambda: pf.post_stratify(path, units=given, **options))
    peer = seconds(lambda: exact_extract(str(path), some, ["unique", "frac", "count"]), 1)
    yield faster(
        f"`stratify`, {side**2 / 1e6:.0f} million pixels, against exactextract", ours, peer, 12
    )

    def floor() -> None:
        layer = gpd.read_file(MUNICIPIOS)
        strata.decode(path, side, layer[layer.is_valid].to_crs(strata.UTM))

    yield faster("The floor of `stratify`, which counts nothing", seconds(floor), peer, None)


def write_grid(path: Path, spacing_m: float) -> None:
    pf.make_grid(MEXICO, spacing=f"{spacing_m}m", seed=7, panels=5).write(path)


def grid(folder: Path, share: float) -> Iterator[Figure]:
    import pyarrow.parquet

    path, peaks = folder / "plots.parquet", []
    took = seconds(lambda: peaks.append(peak_mb(write_grid, path, 481 / share**0.5)), 1)
    plots = pyarrow.parquet.read_metadata(path).num_rows
    readings = f"{plots:,} plots in {took:.0f} s, imports included"
    yield Figure("`grid` to Parquet, peak memory", peaks[0], "MB", readings, at_most=3000)


def diagrams(folder: Path, share: float) -> Iterator[Figure]:
    shape = slopover.outline()
    plots, tally = slopover.inventory(shape, 25 * max(round(200 * share), 10))
    with patch.object(correct_command, "write_diagrams") as asked:  # to time the drawing alone
        pf.correct_slopover(plots=plots, trees=tally, tract=shape, diagrams=folder / "a", **CIRCLES)
    scenes = asked.call_args.args[1]

    def in_turn() -> None:
        for visit in scenes.corrected():
            for page in scene_pages(scenes.of(visit)):
                page.savefig(folder / "page.png")

    ours = seconds(lambda: write_diagrams(folder / "a", scenes, [], us=False, overwrite=True), 1)
    what = f"`correct --diagrams` of {len(scenes.corrected())} plots, against one at a time"
    yield faster(what, ours, seconds(in_turn, 1), 3)


def groups(folder: Path, _share: float) -> Iterator[Figure]:
    trees = pd.DataFrame({"plot_id": np.arange(400_000) // 40, "per_ha": 10.0})
    tables = {
        "trees": trees.assign(dbh_cm=np.random.default_rng(0).uniform(10, 40, len(trees))),
        "plots": pd.DataFrame({"plot_id": range(10_000), "unit": 1, "stratum": 1, "sampled": 1}),
        "weights": pd.DataFrame({"unit": [1], "stratum": 1, "area_ha": 1e6}),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    by = partial(pf.estimate_totals, **{name: folder / f"{name}.csv" for name in tables})

    def refused() -> None:
        try:
            by(by="dbh_cm")
        except pf.InputError:
            return
        raise AssertionError("A group for each tree was not refused.")

    peer, ours = seconds(lambda: by(by="dbh_cm:0.1"), 1), seconds(refused, 1)
    yield slower("Refusing `--by` of 400,000 groups, against estimating 300", ours, peer, 2)


def workbook(folder: Path, _share: float) -> Iterator[Figure]:
    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    for row in [["plot_id", "dbh_cm"], *([at // 20, 15 + at % 31] for at in range(1000))]:
        sheet.append(row)
    book.save(clean := folder / "clean.xlsx")
    sheet["XFD1048576"] = " "
    book.save(stray := folder / "stray.xlsx")
    peer, ours = (seconds(partial(read, path), 5) for path in (clean, stray))
    yield slower("Reading a workbook with a stray cell, against without", ours, peer, 2)


ROWS: list[Callable[[Path, float], Iterator[Figure]]] = [
    correct,
    estimate,
    diagrams,
    groups,
    workbook,
]
ROWS += [tract, stratify, grid] if DATA.exists() else []


def run(names: tuple[str, ...] = (), share: float = 1) -> Iterator[Figure]:
    known = {row.__name__: row for row in ROWS}
    if unknown := set(names) - set(known):
        sys.exit(f"There is no row {unknown.pop()!r}. Choose from {', '.join(known)}.")
    with tempfile.TemporaryDirectory() as folder:
        for name in names or known:
            yield from known[name](Path(folder), share)


if __name__ == "__main__":
    words = sys.argv[1:]
    show(run(tuple(w for w in words if w != "--small"), 0.04 if "--small" in words else 1))
