"""Vector files: choosing the layer that is meant, and reading it."""

import os
import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from ....core.arrays import Geometries
from ....core.bulk import in_bulk
from ....core.errors import InputError, listing
from ....core.languages import later
from ....core.points import lazy_points, xy_from_wkb
from ..paths import archive_members, file_name, files_of, is_virtual, suffix_of
from ..plain_names import read_as
from ..tables.sheets.raw import RawTable
from .drawings import drawn_features
from .kml_folders import joined_folders

Wanted: TypeAlias = Literal["table", "shapes"]

_IN_ARCHIVES = (".shp", ".gpkg", ".geojson", ".json", ".kml", ".fgb", ".gpx")
_OPEN_OPTIONS: dict[str, dict[str, Any]] = {
    suffix: {"DATE_AS_STRING": "YES"} for suffix in (".geojson", ".json")
}
_KML = (".kml", ".kmz")
_KML_DISPLAY = ["tessellate", "extrude", "visibility", "drawOrder", "altitudeMode", "icon"]


def pick_layer(
    path: str,
    asked: str | None,
    names: Sequence[str],
    usual: Sequence[str],
    fitting: Callable[[], Sequence[str]],
    word: str = "layer",
) -> str:
    """The layer or sheet that was asked for, else one with a usual name, else the one that fits."""
    by_case = {name.casefold(): name for name in names}
    for wish in [asked] if asked else usual:
        if wish.casefold() in by_case:
            return wish if wish in names else by_case[wish.casefold()]
    if asked:
        raise InputError(f"{file_name(path)} has no {word} {asked!r}. It has {listing(names, 30)}.")
    fits = names if len(names) == 1 else fitting()
    if len(fits) == 1:
        return fits[0]
    if not fits:
        raise InputError(
            f"{file_name(path)} has no {word} that holds {usual[0]}. "
            f"It has {listing(names, 30) or 'none'}."
        )
    raise InputError(
        f"{file_name(path)} has several {word}s that could hold {usual[0]}: "
        f"{listing(fits, 30)}. Name one, as in {file_name(path)}:{fits[0]}."
    )


@contextmanager
def gdal_option(name: str, value: str) -> Generator[None]:
    """Set one of GDAL's options inside the block."""
    before = pyogrio.get_gdal_config_option(name)
    pyogrio.set_gdal_config_options({name: value})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({name: before})


@contextmanager
def reading_with_gdal(path: str, plain: str | None = None) -> Generator[None]:
    """Turn GDAL's failures into messages, and have curves followed closely."""
    try:
        with gdal_option("OGR_ARC_STEPSIZE", "0.25"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Measured|Non closed ring|Several features with id")
            yield
    except (DataSourceError, DataLayerError, UnicodeDecodeError, pa.ArrowException) as error:
        cause = str(error).split("; It might help")[0].split(" Set SHAPE_RESTORE")[0]
        cause = cause.replace(plain or path, path)
        raise InputError(f"{file_name(path)} cannot be read as a layer: {cause}") from None


@contextmanager
def opened_with_gdal(path: str) -> Generator[str]:
    """Give the name under which GDAL can open a file, and turn its failures into messages."""
    with read_as(path) as plain, reading_with_gdal(path, plain):
        yield plain


def read_layer(
    path: str, layer: str | None, usual: Sequence[str], wanted: Wanted, max_gb: float
) -> RawTable:
    """Read the layer that is meant, from any file that GDAL opens."""
    with opened_with_gdal(path) as plain:
        found = {
            str(name): (dataset, kind)
            for dataset in _datasets(path, plain, max_gb)
            for name, kind in pyogrio.list_layers(dataset)
            if name != "layer_styles"
        }

        def fitting() -> list[str]:
            fits = [n for n, (d, kind) in found.items() if _fits(d, n, kind, wanted)]
            return ["waypoints"] if suffix_of(path) == ".gpx" and "waypoints" in fits else fits

        datasets = {dataset for dataset, _ in found.values()}
        dataset = datasets.pop() if len(datasets) == 1 else ""
        if suffix_of(dataset) == ".dxf":
            drawing = gpd.GeoDataFrame(_read(dataset, "entities"))
            frame = drawn_features(drawing, file_name(path), layer, usual, wanted)
        elif suffix_of(dataset) in _KML and layer is None and len(found) > 1:
            folders = {name: gpd.GeoDataFrame(_read(dataset, name)) for name in found}
            frame = joined_folders(folders, path, usual, wanted)
        else:
            layer = pick_layer(path, layer, list(found), usual, fitting)
            dataset, kind = found[layer]
            frame = _read(dataset, layer, kind)
    name = f"{file_name(path)}:{layer}" if layer and len(found) > 1 else file_name(path)
    untyped = suffix_of(dataset) in (".gpx", *_KML)
    return RawTable(
        frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), name, later("feature"), untyped
    )


def lines_beside_points(path: str) -> dict[str, Geometries]:
    """The tracks, routes and paths, by layer, of a GPX or KML file that has waypoints too."""
    if suffix_of(path) not in (".gpx", *_KML):
        return {}
    with opened_with_gdal(path) as plain:
        names = [name for name, _ in pyogrio.list_layers(plain) if not name.endswith("_points")]
        layers = {name: shapely.get_parts(_read(plain, name).geometry.array) for name in names}
    if not any((shapely.get_dimensions(shapes) == 0).any() for shapes in layers.values()):
        return {}
    lines = {
        name: shapes[(shapely.get_dimensions(shapes) == 1) & (shapely.get_num_points(shapes) > 2)]
        for name, shapes in layers.items()
    }
    return {name: shapes for name, shapes in lines.items() if len(shapes)}


def _read(dataset: str, layer: str, kind: str | None = "Unknown") -> pd.DataFrame:
    if kind in (None, "Point") and suffix_of(dataset) == ".gpkg":
        return read_with_arrow(dataset, layer)
    # Only this route turns curves into lines.
    options = _OPEN_OPTIONS.get(suffix_of(dataset), {})
    frame = pyogrio.read_dataframe(dataset, layer=layer, on_invalid="fix", **options)
    return _TIDY.get(suffix_of(dataset), lambda frame, _: frame)(frame, dataset)


def read_with_arrow(path: str, layer: str) -> pd.DataFrame:
    """Read a layer without curves fast, keeping whole numbers whole where some are missing."""
    meta, table = pyogrio.read_arrow(path, layer=layer)
    shapes = meta["geometry_name"] or "wkb_geometry"
    plain = table.drop_columns([shapes]) if meta["geometry_type"] else table
    frame = plain.to_pandas()
    for field in plain.schema:
        whole, flag = pa.types.is_integer(field.type), pa.types.is_boolean(field.type)
        if (whole or flag) and plain[field.name].null_count:
            dtype = pd.Int64Dtype() if whole else pd.BooleanDtype()
            frame[field.name] = plain[field.name].to_pandas(types_mapper={field.type: dtype}.get)
    if not meta["geometry_type"]:
        return frame
    if (xy := xy_from_wkb(table[shapes])) is not None:
        geometry = lazy_points(xy, meta["crs"])
    else:
        with in_bulk():
            geometry = shapely.from_wkb(table[shapes].to_numpy(zero_copy_only=False))
    frame = frame if frame.shape[1] else pd.DataFrame(index=range(len(table)))
    return gpd.GeoDataFrame(frame, geometry=geometry, crs=meta["crs"])


def parse_wkt(texts: Sequence[str | None], name: str) -> Geometries:
    """Shapes from well-known text. GDAL reads what GEOS cannot, such as curves."""
    with suppress(shapely.errors.ShapelyError, NotImplementedError):
        return np.asarray(shapely.from_wkt(np.array(texts, object), on_invalid="raise"))
    table = "n,WKT\n" + "".join(f'1,"{(text or "").replace(chr(34), "")}"\n' for text in texts)
    with reading_with_gdal(name), warnings.catch_warnings(), TemporaryDirectory() as folder:
        warnings.simplefilter("ignore")
        (path := Path(folder, "shapes.csv")).write_text(table, encoding="utf-8")
        shapes = np.asarray(pyogrio.read_dataframe(path, on_invalid="fix").geometry.array)
    for number, (text, shape) in enumerate(zip(texts, shapes, strict=True), 1):
        if text and shape is None:
            raise InputError(f"{name}: shape {number} is not well-known text ({text[:40]}…).")
    return shapes


def _datasets(path: str, plain: str, max_gb: float) -> list[str]:
    """What GDAL should open: the file, or each dataset in a zip, however deep."""
    suffix = suffix_of(path)
    if is_virtual(path) or suffix not in (".zip", ".kmz"):
        if suffix == ".shp" and not is_virtual(path) and not _has_sidecar(path, ".dbf"):
            raise InputError(f"{file_name(path)} lacks its .dbf file. Copy all of its files.")
        return [plain]
    members = [m for m in archive_members(path, max_gb) if not m.startswith("__MACOSX")]
    if suffix == ".kmz":
        return [plain]
    inside = [m for m in members if m.lower().endswith(_IN_ARCHIVES)]
    inside += [m[: m.lower().index(".gdb/") + 4] for m in members if ".gdb/" in m.lower()]
    return [f"/vsizip/{plain}/{member}" for member in dict.fromkeys(inside)]


def _has_sidecar(path: str, suffix: str) -> bool:
    return any(os.path.exists(path[:-4] + spelled) for spelled in (suffix, suffix.upper()))


def _fits(dataset: str, layer: str, kind: str | None, wanted: Wanted) -> bool:
    if kind is not None and kind.startswith(("Unknown", "GeometryCollection")):
        shapes = pyogrio.read_dataframe(dataset, layer=layer, columns=[], max_features=500).geometry
        dimensions = shapely.get_dimensions(shapes.array)
        return bool((dimensions > 0 if wanted == "shapes" else dimensions == 0).any())
    if (kind is None or "Point" in kind) == (wanted == "shapes"):
        return False
    return pyogrio.read_info(dataset, layer=layer, force_feature_count=True)["features"] > 0


def _tidy_gpx(frame: pd.DataFrame, _: str) -> pd.DataFrame:
    frame = _without_empty_columns(frame)
    own = {name: name[4:] for name in frame.columns if name.startswith("ogr_")}
    return frame.drop(columns=[n for n in own.values() if n in frame]).rename(columns=own)


def _tidy_kml(frame: pd.DataFrame, _: str) -> pd.DataFrame:
    frame = _without_empty_columns(frame.drop(columns=_KML_DISPLAY, errors="ignore"))
    # GDAL numbers the placemarks that it writes, as LAYER.1, LAYER.2 and so on.
    if "id" in frame and frame["id"].astype("str").str.fullmatch(r".+\.\d+").all():
        return frame.drop(columns="id")
    return frame


def _without_empty_columns(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.drop(columns=[n for n in frame if n != "geometry" and frame[n].isna().all()])


def _tidy_shapefile(frame: pd.DataFrame, path: str) -> pd.DataFrame:
    """Without a .cpg file GDAL takes the text as Latin-1. If it is valid UTF-8, it is that."""
    if any(part.suffix == ".cpg" for part in files_of(path)):
        return frame
    for name in frame.select_dtypes("str").columns:
        with suppress(UnicodeError):
            frame[name] = frame[name].map(lambda t: t.encode("latin-1").decode(), "ignore")
    return frame


_TIDY = {".gpx": _tidy_gpx, ".kml": _tidy_kml, ".kmz": _tidy_kml, ".shp": _tidy_shapefile}
