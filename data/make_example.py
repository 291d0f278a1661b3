"""Makes the demo's synthetic landscape and tally: `python -m plotframe.data.make_example FOLDER`.

The tally belongs to the plots of example/inventory.toml, so run this again if that file changes.
"""

import sys
import tomllib
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from rasterio.features import rasterize, shapes
from rasterio.transform import from_origin, rowcol
from scipy import ndimage

from ..core.arrays import Floats, Ints
from ..core.design import polar_to_xy
from ..core.design_specs import BUILT_IN, design_from_spec
from ..pipeline.commands.grid import make_grid
from ..pipeline.commands.psu import assign_psus

CRS = "EPSG:32613"
WEST, NORTH, SHAPE = 600_015, 2_216_985, (560, 690)
TRANSFORM = from_origin(WEST, NORTH, 30, 30)
CENTRE = np.array([WEST + 15 * SHAPE[1], NORTH - 15 * SHAPE[0]])
WATER, ROAD, OAK, PINE, MIXED, SHRUB, GRASS, CROPS = 11, 22, 41, 42, 43, 52, 71, 82
COLOURS = {
    WATER: (70, 107, 159),
    ROAD: (217, 146, 130),
    OAK: (104, 171, 95),
    PINE: (28, 95, 44),
    MIXED: (181, 197, 143),
    SHRUB: (204, 184, 121),
    GRASS: (223, 223, 194),
    CROPS: (171, 108, 40),
}
# Stems per hectare from 2.5 cm, and the share of them that are pines.
STANDS = {OAK: (620, 0.1), PINE: (700, 0.9), MIXED: (660, 0.5), SHRUB: (70, 0.1)}


def make_example(folder: Path) -> None:
    """Write the example's data files into a folder."""
    random = np.random.default_rng(2003)
    height = _terrain(random)
    highway = _highway()
    cover = _cover(random, height, highway)
    districts = _districts(random, cover, highway)
    _write_cover(folder / "cover.tif", cover)
    for name, layer in (("districts", districts), ("tract", _woodlot(random))):
        (folder / f"{name}.gpkg").unlink(missing_ok=True)
        layer.to_file(
            folder / f"{name}.gpkg", VERSION="1.3", layer_metadata={"DESCRIPTION": "Synthetic"}
        )
    project = tomllib.loads((Path(__file__).parent / "example/inventory.toml").read_text("utf-8"))
    grid = make_grid(folder / "districts.gpkg", seed=project["seed"], **project["grid"])
    plots = assign_psus(grid, **project["psu"]).plots
    visits = pd.DataFrame({"plot_id": plots["plot_id"], "sampled": 1, "reason": ""})
    visits.loc[random.choice(len(visits), 5, replace=False), ["sampled", "reason"]] = 0, "no access"
    trees = _tally(random, plots[visits["sampled"] == 1], cover, districts.union_all())
    visits.to_csv(folder / "visits.csv", index=False, lineterminator="\n")
    trees.to_csv(folder / "trees.csv", index=False, lineterminator="\n")


def _noise(random: np.random.Generator, *scales: float) -> Floats:
    """Smooth noise with a standard deviation of 1, in which the larger scales weigh more."""
    layers = [ndimage.gaussian_filter(random.normal(size=SHAPE), scale) for scale in scales]
    total = np.sum(
        [layer / layer.std() * s**0.8 for layer, s in zip(layers, scales, strict=True)], 0
    )
    return (total - total.mean()) / total.std()


def _terrain(random: np.random.Generator) -> Floats:
    """Ridges on both sides of a winding valley."""
    row, column = np.indices(SHAPE)
    river = 330 - 0.22 * (column - 345) + 40 * np.sin(column / 70)
    valley = 1 - np.exp(-np.abs(row - river) / 85)
    ridges = 1 - np.abs(_noise(random, 22, 9))
    return 2.6 * valley + 0.42 * ridges * (0.35 + valley) + 0.28 * _noise(random, 45, 12, 4, 1.5)


def _highway() -> shapely.Geometry:
    along = np.linspace(-1, 1, 80)
    line = np.column_stack([-2500 + 2600 * along + 900 * np.sin(5 * along), 9000 * along])
    return shapely.LineString(CENTRE + line).buffer(25)


def _cover(random: np.random.Generator, height: Floats, highway: shapely.Geometry) -> Ints:
    north_facing = np.gradient(ndimage.gaussian_filter(height, 1.5), axis=0)
    moisture = height + 7 * north_facing + 0.2 * _noise(random, 8, 2, 0.7)
    bands = np.quantile(moisture, [0.2, 0.38, 0.6, 0.74])
    cover = np.array([GRASS, SHRUB, OAK, MIXED, PINE], np.uint8)[np.digitize(moisture, bands)]
    row, column = np.indices(SHAPE)
    parcel = random.random((200, 200))[(row + column // 4) // 9, (column - row // 4 + 200) // 13]
    cover[parcel < 0.95 - 0.6 * ndimage.gaussian_filter(height, 5)] = CROPS
    cover[(parcel > 0.975) & (height > 1.8)] = SHRUB  # cuts and burns
    ponds, _ = ndimage.label(height < np.quantile(height, 0.045))  # type: ignore[misc]
    cover[ponds == np.argmax(np.bincount(ponds[ponds > 0]))] = WATER
    cover[rasterize([highway], SHAPE, transform=TRANSFORM) == 1] = ROAD
    return cover


def _blob(random: np.random.Generator, radii_m: tuple[float, float], corners: int) -> Floats:
    turn = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    waves = np.arange(2, corners // 4)[:, None]
    wobble = np.sin(waves * turn + random.uniform(0, 7, waves.shape)) / waves**1.2
    ring = np.column_stack([np.cos(turn), np.sin(turn)]) * (1 + 0.14 * wobble.sum(0))[:, None]
    ring -= (ring.max(0) + ring.min(0)) / 2
    return ring / ring.max(0) * radii_m


def _districts(
    random: np.random.Generator, cover: Ints, highway: shapely.Geometry
) -> gpd.GeoDataFrame:
    outline = shapely.Polygon(CENTRE + _blob(random, (9900, 7950), 360))
    wet = ndimage.binary_closing(cover == WATER, iterations=2).astype(np.uint8)
    lakes = [shapely.geometry.shape(s) for s, _ in shapes(wet, wet == 1, transform=TRANSFORM)]
    reservoir = shapely.union_all(lakes).buffer(40).buffer(-40).simplify(10)
    east, west = sorted(shapely.get_parts(outline - highway), key=lambda part: -part.area)[:2]
    along = np.linspace(0, 1, 60)
    divide = np.column_stack([13_000 * along - 2000, 600 * np.sin(9 * along) + 1500 * along - 300])
    north = shapely.Polygon(
        CENTRE + np.vstack([[[-11e3, 9e3], [-6e3, -300]], divide, [[11e3, 9e3]]])
    )
    parts = {"El Llano": west, "Los Pinos": east & north, "La Cañada": east - north}
    geometry = shapely.set_precision(shapely.difference(list(parts.values()), reservoir), 0.01)
    return gpd.GeoDataFrame({"name": list(parts)}, geometry=geometry, crs=CRS)


def _woodlot(random: np.random.Generator) -> gpd.GeoDataFrame:
    middle = CENTRE + np.array([3000, 4000])
    pond = middle + np.array([50, -20]) + _blob(random, (35, 22), 24)
    woodlot = shapely.Polygon((middle + _blob(random, (210, 150), 40)).round(2), [pond.round(2)])
    return gpd.GeoDataFrame({"name": ["Woodlot"]}, geometry=[woodlot], crs=CRS)


def _write_cover(path: Path, cover: Ints) -> None:
    layout = {"height": SHAPE[0], "width": SHAPE[1], "count": 1, "dtype": "uint8", "nodata": 0}
    with rasterio.open(
        path, "w", crs=CRS, transform=TRANSFORM, compress="deflate", **layout
    ) as file:
        file.write(cover, 1)
        file.write_colormap(1, COLOURS)
        file.update_tags(TIFFTAG_IMAGEDESCRIPTION="Synthetic land cover, in NLCD's codes")


def _tally(
    random: np.random.Generator, plots: gpd.GeoDataFrame, cover: Ints, land: shapely.Geometry
) -> pd.DataFrame:
    """Scatter stems over each subplot as its pixel's cover says, and tally those that count."""
    design = design_from_spec(BUILT_IN["jalisco"])
    count = len(design.subplots)
    centres = (shapely.get_coordinates(plots.geometry)[:, None] + design.subplot_xy).reshape(-1, 2)
    codes = cover[tuple(np.array(rowcol(TRANSFORM, *centres.T)))]
    density, pines = np.array([STANDS.get(code, (4, 0.0)) for code in codes.tolist()]).T
    vigour = np.repeat(random.lognormal(0, 0.18, len(plots)), count)
    on = np.repeat(np.arange(len(centres)), random.poisson(density * np.pi * 25 / 1e4))
    azimuth = random.integers(0, 360, len(on))
    distance = (5 * np.sqrt(random.random(len(on)))).round(1)
    is_pine = random.random(len(on)) < pines[on]
    dbh = (2.5 + random.weibull(1.5, len(on)) * np.where(is_pine, 21, 15) * vigour[on]).round(1)
    height = 1.3 + np.where(is_pine, 27, 16) * (1 - np.exp(-dbh / 24))
    trees = pd.DataFrame(
        {
            "plot_id": plots["plot_id"].to_numpy()[on // count],
            "subplot": on % count + 1,
            "species": np.where(
                is_pine, "pine", np.where(random.random(len(on)) < 0.85, "oak", "madrone")
            ),
            "azimuth": azimuth,
            "distance_m": distance,
            "dbh_cm": dbh,
            "volume_m3": (0.45 * np.pi * (dbh / 200) ** 2 * height).round(3),
        }
    )
    in_reach = distance <= design.radii_m(design.class_of(dbh), dbh)
    stems = shapely.points(centres[on] + polar_to_xy(azimuth, distance))
    trees = trees[in_reach & shapely.contains(shapely.buffer(land, -0.2), stems)]
    trees.insert(2, "tree_id", trees.groupby("plot_id").cumcount() + 1)
    return trees


if __name__ == "__main__":
    make_example(Path(sys.argv[1]))
