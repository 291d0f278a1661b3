"""Each of the frame's pixels must come from the very source pixel that pyproj puts it in."""

import numpy as np
import pytest
from pyproj import CRS, Transformer
from rasterio.transform import Affine

from plotframe.grids.psus.pixel_frame import landsat_frame
from plotframe.stratify.rasters import resampling
from plotframe.stratify.rasters.mosaic import Mosaic
from plotframe.stratify.rasters.pixels import BandGrid, Block
from plotframe.stratify.rasters.warp import Mesh
from support.array_pixels import ArrayPixels


def numbered(crs, transform, shape):
    """A raster in which every pixel holds its own number."""
    values = np.arange(shape[0] * shape[1], dtype=np.int32).reshape(shape)
    return ArrayPixels(BandGrid("numbers", CRS(crs), tuple(transform)[:6], shape), values)


def block_at(frame, lon, lat, shape):
    x, y = Transformer.from_crs(4326, frame.crs, always_xy=True).transform(lon, lat)
    return Block(int(-y // 30) - shape[0] // 2, int(x // 30) - shape[1] // 2, *shape)


def plainly(pixels, frame, block):
    lines, columns = np.indices(block.shape) + 0.5
    x = frame.edge_offset[0] + (block.left + columns) * 30
    y = frame.edge_offset[1] - (block.top + lines) * 30
    layout = pixels.layout
    x, y = Transformer.from_crs(frame.crs, layout.crs, always_xy=True).transform(x, y)
    if layout.crs.is_geographic:
        x = (x - layout.transform[2]) % 360 + layout.transform[2]
    column, line = np.floor(~Affine(*layout.transform) @ (x, y))
    on = (line >= 0) & (line < layout.shape[0]) & (column >= 0) & (column < layout.shape[1])
    return np.where(on, line * layout.shape[1] + column, np.nan)


def read(pixels, frame, block):
    mosaic = Mosaic.of([pixels], frame)
    return mosaic.values(block, mosaic.tiles_near([block], frame)[0])


def centred(crs, lon, lat, size, shape, turn=0.0, flip=-1):
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    transform = Affine.translation(x, y) @ Affine.rotation(turn) @ Affine.scale(size, flip * size)
    return numbered(crs, transform @ Affine.translation(-shape[1] / 2, -shape[0] / 2), shape)


CASES = {
    "degrees": (32613, -104, 20, 4326, 0.00025, {}),
    "far north": (32633, 16, 78, 4326, 0.0007, {}),
    "albers": (32612, -113, 37, 5070, 30, {}),
    "next zone": (32613, -102, 20, 32614, 30, {}),
    "nad27": (32613, -107, 44, 5069, 30, {}),
    "web mercator": (32613, -104, 20, 3857, 38.2, {}),
    "feet": (32613, -105, 40, 2231, 100, {}),
    "other size": (32613, -104, 20, 32613, 31.53, {}),
    "coarse": (32613, -104, 20, 4326, 0.01, {}),
    "south up": (32613, -104, 20, 32613, 29.9, {"flip": 1}),
    "south up in degrees": (32613, -104, 20, 4326, 0.00025, {"flip": 1}),
    "rotated": (32613, -104, 20, 32613, 30, {"turn": 27}),
    "past 180": (32660, 180, -17, 4326, 0.00025, {}),
}


@pytest.mark.parametrize("case", CASES)
def test_reading_off_the_frame_is_exact(case):
    zone, lon, lat, crs, size, options = CASES[case]
    frame, pixels = landsat_frame(CRS(zone)), centred(crs, lon, lat, size, (330, 470), **options)
    block = block_at(frame, lon, lat, (401, 437))
    expected = plainly(pixels, frame, block)
    assert np.isfinite(expected).mean() > 0.1
    np.testing.assert_array_equal(read(pixels, frame, block), expected)


def test_a_world_map_is_read_across_its_seam():
    frame = landsat_frame(CRS(32660))
    pixels = numbered(4326, Affine(0.01, 0, -180, 0, -0.01, -16.9), (20, 36_000))
    block = block_at(frame, 180, -17, (300, 300))
    expected = plainly(pixels, frame, block)
    assert {0, 35_999} <= set(np.unique(expected % 36_000))
    np.testing.assert_array_equal(read(pixels, frame, block), expected)


@pytest.mark.parametrize(("crs", "size"), [(32613, 7.3), (4326, 0.00007)])
def test_a_fine_raster_is_read_in_small_pieces(monkeypatch, crs, size):
    monkeypatch.setattr(resampling, "_MOST_SOURCE_PIXELS", 100_000)
    frame, pixels = landsat_frame(CRS(32613)), centred(crs, -104, 20, size, (1200, 1200))
    sizes, whole_read = [], ArrayPixels.read
    monkeypatch.setattr(ArrayPixels, "read", lambda p, b: sizes.append(b.size) or whole_read(p, b))
    block = block_at(frame, -104, 20, (300, 300))
    np.testing.assert_array_equal(read(pixels, frame, block), plainly(pixels, frame, block))
    assert max(sizes) < 400_000


def test_a_centre_on_a_pixel_edge_goes_east_and_south_whichever_way_is_up():
    frame, block = landsat_frame(CRS(32613)), Block(-3, 0, 3, 3)  # centres at x 30, y 90 and on
    north_up = numbered(32613, Affine(10, 0, 0, 0, -10, 120), (12, 12))
    flipped = BandGrid("flipped", frame.crs, (10, 0, 0, 0, 10, 0), (12, 12))
    for pixels in (north_up, ArrayPixels(flipped, north_up.values[::-1])):
        np.testing.assert_array_equal(read(pixels, frame, block), north_up.values[3::3, 3::3])


@pytest.mark.parametrize(
    "bend",
    [lambda x: 1e-6 * x**2, lambda x: 1e-3 * np.abs(x - 47), lambda x: 0.02 * (x > 70)],
    ids=["smooth", "kink", "jump"],
)
def test_the_error_bound_covers_what_a_datum_shift_can_do(bend):
    def to_source(lines, columns):
        return np.stack([0.93 * lines + 0.31 * columns + bend(columns), 1.07 * columns + 0.003])

    block = Block(0, 0, 128, 128)
    mesh = Mesh.over(block, to_source)
    lines = np.indices(mesh.source.shape)[0] + mesh.source.top
    exact = np.floor(to_source(*np.indices(block.shape))[0])
    np.testing.assert_array_equal(mesh.resample([lines], to_source)[0], exact)
