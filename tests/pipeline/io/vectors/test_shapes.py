"""A boundary in any listed form gives the same ground."""

import json
import zipfile

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import shapely
from pyproj import CRS, Geod

from plotframe import InputError
from plotframe.core.ground import ground_area_ha
from plotframe.pipeline.io.vectors.overlap import Extent
from plotframe.pipeline.steps.job import Job

SQUARE = shapely.box(600_000, 2_100_000, 601_000, 2_101_000)
LAYER = gpd.GeoDataFrame({"cve": ["06001"], "nombre": ["Armería"]}, geometry=[SQUARE], crs=32613)


def geodesic_ha(shape):
    return abs(Geod(ellps="WGS84").geometry_area_perimeter(shape)[0]) / 1e4


HECTARES = geodesic_ha(LAYER.to_crs(4326).geometry[0])


def read(source, field=None, **options):
    read.job = Job("grid", options)
    return read.job.polygons(source, "boundary", field=field)


def area(layer):
    return ground_area_ha(layer.geometry.array, layer.crs).sum()


def zipped(folder, path):
    with zipfile.ZipFile(path, "w") as archive:
        for part in folder.rglob("*"):
            archive.write(part, f"export/{part.relative_to(folder)}")
    return path


@pytest.mark.parametrize(
    ("name", "driver"),
    [
        ("a.gpkg", "GPKG"),
        ("a.shp", "ESRI Shapefile"),
        ("a.gdb", "OpenFileGDB"),
        ("a.geojson", "GeoJSON"),
        ("a.kml", "LIBKML"),
        ("a.kmz", "LIBKML"),
        ("a.fgb", "FlatGeobuf"),
        ("a.parquet", None),
    ],
)
def test_every_format(tmp_path, name, driver):
    (folder := tmp_path / "data").mkdir()
    paths = [folder / name]
    LAYER.to_file(paths[0], driver=driver) if driver else LAYER.to_parquet(paths[0])
    if name in ("a.shp", "a.gdb"):
        paths.append(zipped(folder, tmp_path / "a.zip"))
    for path in paths:
        layer = read(path, field="CVE")
        assert area(layer) == pytest.approx(HECTARES, rel=1e-6)
        assert layer[["CVE", "nombre"]].to_numpy().tolist() == [["06001", "Armería"]]


def test_wkt_and_a_walked_gpx_track(tmp_path):
    (tmp_path / "a.wkt").write_text(SQUARE.wkt.replace(", ", ",\r\n"), "utf-8-sig")
    (tmp_path / "b.txt").write_text(f"SRID=32613;{SQUARE.wkt}")
    (tmp_path / "c.csv").write_text(f'name;WKT\nA;"{SQUARE.wkt}"\n')
    corners = LAYER.to_crs(4326).geometry[0].exterior.coords
    points = "".join(f'<trkpt lon="{x}" lat="{y}"><ele>9</ele></trkpt>' for x, y in corners)
    (tmp_path / "d.gpx").write_text(
        f'<?xml version="1.0"?><gpx version="1.1"><trk><trkseg>{points}</trkseg></trk></gpx>'
    )
    for name in ("a.wkt", "b.txt", "c.csv", "d.gpx"):
        options = {"input_crs": 32613} if name[0] in "ac" else {}
        assert area(read(tmp_path / name, **options)) == pytest.approx(HECTARES, rel=1e-6)


@pytest.mark.parametrize("code", [4326, 3857, 2277, 26713, "EPSG:32613+5703"])
def test_any_crs_and_unit(code):
    assert area(read(LAYER.to_crs(code))) == pytest.approx(HECTARES, rel=1e-5)


@pytest.mark.parametrize(
    ("wkt", "square_metres"),
    [
        ("POLYGON Z ((0 0 5, 10 0 5, 10 10 6, 0 10 5, 0 0 5))", 100),
        ("POLYGON M ((0 0 5, 10 0 5, 10 10 6, 0 10 5, 0 0 5))", 100),
        ("CURVEPOLYGON (CIRCULARSTRING (0 0, 20 0, 0 0))", np.pi * 100),
        ("GEOMETRYCOLLECTION (POINT (1 1), MULTIPOLYGON (((0 0, 10 0, 10 10, 0 10, 0 0))))", 100),
        ("LINESTRING (0 0, 10 0, 10 10, 0 10, 0 0)", 100),
        ("LINESTRING (0 0, 10 0, 10 10)\nLINESTRING (0 0, 0 10, 10 10)", 100),
        ("LINESTRING (0 0, 10 0, 10 10, 0 10, 0 0)\nLINESTRING (1 1, 3 1, 3 3, 1 3, 1 1)", 96),
        ("POLYGON ((0 0, 10 0, 10 10, 0 10))", 100),
    ],
)
def test_odd_geometry(tmp_path, wkt, square_metres):
    (tmp_path / "a.wkt").write_text(wkt)
    layer = read(tmp_path / "a.wkt", input_crs="local")
    assert layer.area.sum() == pytest.approx(square_metres, rel=1e-5)
    assert not layer.has_z.any()
    assert read.job.log.warnings == []


def test_a_bow_tie_keeps_both_halves_and_reports_the_change():
    bow_tie = shapely.Polygon([(0, 0), (200, 200), (200, 0), (0, 200)])
    assert read(bow_tie, input_crs="local").area.sum() == 20_000
    assert "from 0.00 ha to 2.00 ha" in read.job.log.warnings[0]


def test_empty_features_are_counted():
    shapes = [SQUARE, None, shapely.Polygon(), shapely.Point(0, 0)]
    assert len(read(gpd.GeoDataFrame(geometry=shapes, crs=32613))) == 1
    assert "left out 3 features" in read.job.log.warnings[0]


@pytest.mark.parametrize(
    "fiji",
    [
        shapely.Polygon([(179.5, -17), (-179.5, -17), (-179.5, -16), (179.5, -16)]),
        shapely.box(179.5, -17, 180.5, -16),
        shapely.MultiPolygon(
            [shapely.box(179.5, -17, 180, -16), shapely.box(-180, -17, -179.5, -16)]
        ),
    ],
    ids=["jumping", "past 180", "split"],
)
def test_a_boundary_across_180(fiji):
    truth = geodesic_ha(shapely.segmentize(shapely.box(-0.5, -17, 0.5, -16), 0.001))
    layer = read(gpd.GeoSeries([fiji], crs=4326))
    assert area(layer) == pytest.approx(truth, rel=1e-7)
    read.job.overlap(plots=points(-179.8, -16.5, 4326), boundary=layer)


def test_several_fitting_layers_are_listed(tmp_path):
    path = tmp_path / "a.gpkg"
    LAYER.to_file(path, layer="norte")
    LAYER.set_geometry(LAYER.centroid).to_file(path, layer="puntos")
    assert len(read(path)) == 1
    LAYER.to_file(path, layer="sur")
    with pytest.raises(InputError, match=r"norte, sur\. Name one, as in a\.gpkg:norte"):
        read(path)
    assert len(read(f"{path}:sur")) == 1


def test_a_shapefile_without_its_sidecars(tmp_path):
    LAYER.to_file(path := tmp_path / "a.shp")
    path.with_suffix(".cpg").unlink()
    assert read(path, field="nombre")["nombre"].tolist() == ["Armería"]
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match="--input-crs"):
        read(path)
    assert area(read(path, input_crs="EPSG:32613")) == pytest.approx(HECTARES, rel=1e-6)
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match="shx"):
        read(path)


def test_geojson_in_metres_is_not_taken_for_degrees(tmp_path):
    (path := tmp_path / "a.geojson").write_text(json.dumps(SQUARE.__geo_interface__))
    with pytest.raises(InputError, match="not degrees"):
        read(path)
    assert area(read(path, input_crs=32613)) == pytest.approx(HECTARES, rel=1e-6)


def test_a_damaged_file_and_a_wrong_field_are_named(tmp_path):
    pyogrio.write_dataframe(LAYER, path := tmp_path / "a.gpkg")
    with pytest.raises(InputError, match=r"no field 'name'\. It has cve, nombre"):
        read(path, field="name")
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match=r"a\.gpkg cannot be read"):
        read(path)


def points(x, y, crs):
    return gpd.GeoDataFrame(geometry=[shapely.Point(x, y)], crs=crs)


AMAPA = gpd.GeoDataFrame(geometry=[shapely.box(-53, 1, -51, 3)], crs=4326)
BRASILIA = Extent("units", np.array([[150e3, 8.2e6, 250e3, 8.3e6]]), CRS(32723))


@pytest.mark.parametrize(
    ("plots", "other", "cause"),
    [
        (points(2, -52, 4326), AMAPA, "latitude and longitude swapped"),
        (points(52, 2, 4326), AMAPA, "minus sign on its longitudes"),
        (
            points(600_500, 2_100_500, 32613),
            Extent("units", np.array([SQUARE.bounds]), CRS(32614)),
            "UTM zone 14N",
        ),
        (points(200e3, 8.25e6, 32623), BRASILIA, "wrong hemisphere"),
        (points(2_100_500, 600_500, 32613), LAYER, "x and y swapped"),
        (points(10, 50, 4326), AMAPA, "Check that they are the right files"),
    ],
)
def test_layers_that_do_not_overlap_get_both_extents_and_the_cause(plots, other, cause):
    with pytest.raises(InputError, match=cause) as error:
        Job("stratify").overlap(plots=plots, units=other)
    assert "\n  plots: x " in str(error.value)
    assert "\n  units: x " in str(error.value)
