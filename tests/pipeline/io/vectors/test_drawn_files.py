"""Files from Google Earth, a GPS and CAD, which hold more than the boundary."""

import zipfile

import geopandas as gpd
import pytest
import shapely
from pyproj import Geod

import plotframe as pf
from plotframe.pipeline.steps.job import Job


def ring(west, side=0.01):
    return [(west, 20), (west + side, 20), (west + side, 20 + side), (west, 20 + side), (west, 20)]


def mark(kind, xy, name=""):
    shape = f"<coordinates>{' '.join(f'{x},{y}' for x, y in xy)}</coordinates>"
    if kind == "Polygon":
        shape = f"<outerBoundaryIs><LinearRing>{shape}</LinearRing></outerBoundaryIs>"
    return f"<Placemark><name>{name}</name><{kind}>{shape}</{kind}></Placemark>"


def point(name):
    return mark("Point", [(-104, 20)], name)


def folder(name, *parts):
    return f"<Folder><name>{name}</name>{''.join(parts)}</Folder>"


def kml(path, *parts):
    text = f"<Document><name>{path.stem}</name>{''.join(parts)}</Document>"
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2">{text}</kml>'
    if path.suffix == ".kml":
        path.write_text(text)
    else:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", text)
    return path


@pytest.mark.parametrize("name", ["boundary.kml", "land.kmz"])
def test_polygons_in_any_folder_are_one_boundary(tmp_path, name):
    a, b, c, d = (mark("Polygon", ring(west)) for west in (-104, -103, -102, -101))
    roads = folder("Roads", mark("LineString", ring(-100)[:3]), point("gate"))
    path = kml(tmp_path / name, a, folder("N", b, folder("Old", c)), folder("Old", d), roads)
    job = Job("grid")
    assert sorted(job.polygons(path, "boundary").bounds["minx"]) == [-104, -103, -102, -101]
    assert "took the folders" in job.log.notes[0]
    assert not job.log.warnings
    assert job.polygons(f"{path}:N", "boundary").bounds["minx"].tolist() == [-103]


def test_points_in_any_folder_are_the_plots_unless_a_folder_is_named_for_them(tmp_path):
    def ids(*parts):
        return sorted(Job("psu").plots(kml(tmp_path / "a.kml", *parts))["plot_id"])

    land = mark("Polygon", ring(-104))
    assert ids(folder("N", point("a"), land), folder("S", point("b"))) == ["a", "b"]
    north = folder("N", folder("Plots", point("a"), folder("New", point("b"))))
    assert ids(north, folder("Plots", point("c")), folder("Camps", point("x"))) == ["a", "b", "c"]


@pytest.mark.parametrize(("line", "layer"), [("trk", "tracks"), ("rte", "routes")])
def test_waypoints_are_the_boundary_only_if_the_track_agrees(tmp_path, line, layer):
    def gpx(marks):
        walk = "".join(f'<{line}pt lon="{x}" lat="{y}"/>' for x, y in ring(-104))
        walk = f"<trkseg>{walk}</trkseg>" if line == "trk" else walk
        body = "".join(f'<wpt lon="{x}" lat="{y}"/>' for x, y in marks) + f"<{line}>{walk}</{line}>"
        (path := tmp_path / "a.gpx").write_text(f'<gpx version="1.1">{body}</gpx>')
        return path

    truth = pytest.approx(
        Geod(ellps="WGS84").geometry_area_perimeter(shapely.Polygon(ring(-104)))[0] / 1e4
    )
    assert pf.make_tract(gpx(ring(-104)[:4])).tract["area_ha"][0] == truth
    for marks in (ring(-104, 0.003)[:4], ring(-104)[:1]):
        with pytest.raises(pf.InputError, match=rf"a\.gpx:{layer} or a\.gpx:waypoints"):
            pf.make_tract(path := gpx(marks))
        assert pf.make_tract(f"{path}:{layer}").tract["area_ha"][0] == truth


def test_a_path_beside_placemarks_stops_a_tract_too(tmp_path):
    marks = folder("Marks", *(mark("Point", [xy]) for xy in ring(-104, 0.003)[:4]))
    path = kml(tmp_path / "a.kml", marks, folder("Walk", mark("LineString", ring(-104))))
    with pytest.raises(pf.InputError, match="also a track"):
        pf.make_tract(path)


PARCEL = shapely.LineString([(100, 100), (500, 100), (100, 600), (100, 100)])  # 10 ha
FRAME, TITLE = shapely.box(0, 0, 1000, 700).boundary, shapely.box(700, 0, 1000, 100).boundary
SIDES = [shapely.LineString(FRAME.coords[at : at + 2]) for at in range(4)]


def drawn_ha(folder, layer="", **layers):
    rows = [(name, shape) for name, shapes in layers.items() for shape in shapes]
    (folder / "a.dxf").unlink(missing_ok=True)
    gpd.GeoDataFrame(rows, columns=["Layer", "geometry"], crs=32613).to_file(folder / "a.dxf")
    job = Job("grid", {"input_crs": "local"})
    return job.polygons(f"{folder / 'a.dxf'}{layer}", "boundary").union_all().area / 1e4


@pytest.mark.parametrize(
    "sheet", [[FRAME], [TITLE], [FRAME, TITLE], SIDES, [shapely.Polygon(FRAME)]]
)
def test_a_drawings_frame_or_title_block_is_never_the_boundary(tmp_path, sheet):
    with pytest.raises(pf.InputError, match=r"layer A may be .* as in a\.dxf:LOTE"):
        drawn_ha(tmp_path, A=sheet, LOTE=[PARCEL])
    with pytest.raises(pf.InputError, match="frame or title block"):
        drawn_ha(tmp_path, A=[*sheet, PARCEL])
    assert drawn_ha(tmp_path, ":lote", A=sheet, LOTE=[PARCEL]) == 10
    assert drawn_ha(tmp_path, A=sheet, Boundary=[PARCEL]) == 10


def test_a_drawing_of_land_alone_is_read_whole(tmp_path):
    assert drawn_ha(tmp_path, A=[FRAME]) == 70
    assert drawn_ha(tmp_path, A=[PARCEL], B=[shapely.affinity.translate(PARCEL, 900)]) == 20
    assert drawn_ha(tmp_path, ":entities", A=[FRAME, PARCEL]) == 60
