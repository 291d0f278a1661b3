"""The check that two layers overlap, and the likely reason if they do not."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from pyproj.exceptions import ProjError

from ....core.arrays import Floats
from ....core.crs import WGS84, crs_name, crs_of, is_local, metres_per_unit, transformer
from ....core.errors import InputError
from ....core.points import unmade_xy
from ....core.units import FOOT_M

# Plots may stand a little outside a tract.
_MARGIN_M = 200.0
_MOST_BOXES = 200


@dataclass(frozen=True)
class Extent:
    """Boxes (west, south, east, north) that cover a layer or a raster."""

    name: str
    boxes: Floats
    crs: CRS

    @classmethod
    def of(cls, name: str, layer: gpd.GeoDataFrame) -> "Extent":
        """A box for each polygon, since islands can stretch one box over half an ocean."""
        if (xy := unmade_xy(layer.geometry)) is not None and not np.isnan(xy).all():
            box = [end.reduce(axis) for end in (np.fmin, np.fmax) for axis in xy.T]
            return cls(layer.attrs.get("source", name), np.array([box]), crs_of(layer))
        shapes = np.asarray(layer.geometry.array)
        if len(shapes) <= _MOST_BOXES and len(parts := shapely.get_parts(shapes)) <= _MOST_BOXES:
            apart = (shapely.get_dimensions(parts) == 2).all()
        else:
            parts, apart = shapes, False
        boxes = shapely.bounds(parts) if apart or not len(parts) else shapely.total_bounds(parts)
        boxes = np.atleast_2d(boxes)
        return cls(layer.attrs.get("source", name), boxes[~np.isnan(boxes[:, 0])], crs_of(layer))

    def common(self) -> Floats:
        """The boxes in degrees, or in local metres; none where they have no place on Earth."""
        if is_local(self.crs):
            return self.boxes * metres_per_unit(self.crs)
        try:
            boxes = np.array(
                [transformer(self.crs, WGS84).transform_bounds(*b) for b in self.boxes]
            )
        except ProjError:
            return np.zeros((0, 4))
        boxes[boxes[:, 2] < boxes[:, 0], 2] += 360
        return boxes[np.isfinite(boxes).all(axis=1)]

    def meets(self, other: "Extent") -> bool:
        """Whether any two boxes are near each other."""
        local = is_local(self.crs)
        margin = _MARGIN_M if local else _MARGIN_M / metres_per_unit(WGS84)
        mine, theirs = self.common()[:, None], other.common()[None]
        apart = np.abs(mine[..., :2] + mine[..., 2:] - theirs[..., :2] - theirs[..., 2:]) / 2
        if not local:
            apart[..., 0] = np.abs((apart[..., 0] + 180) % 360 - 180)
        reach = (mine[..., 2:] - mine[..., :2] + theirs[..., 2:] - theirs[..., :2]) / 2
        return bool((apart <= reach + margin).all(axis=-1).any())

    def __str__(self) -> str:
        (west, south), (east, north) = self.boxes[:, :2].min(0), self.boxes[:, 2:].max(0)
        text = f"x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g} in {crs_name(self.crs)}"
        if self.crs.is_projected and len(degrees := self.common()):
            lon, lat = (degrees[0, :2] + degrees[0, 2:]) / 2
            text += f" (near longitude {lon:.2f}, latitude {lat:.2f})"
        return f"{self.name}: {text}"


def require_overlap(first: Extent, second: Extent) -> None:
    """Stop if two layers are apart, with both extents and any mistake that would explain it."""
    if not len(first.boxes) or not len(second.boxes):
        return
    if is_local(first.crs) != is_local(second.crs):
        raise InputError(
            f"{first.name} is in {crs_name(first.crs)}, and {second.name} in "
            f"{crs_name(second.crs)}. Local metres have no place on Earth: give --input-crs the "
            "real CRS of the input that has none."
        )
    if first.meets(second):
        return
    causes = [
        f"They would if {suspect.name} {cause}."
        for suspect, other in ((first, second), (second, first))
        for cause, mended in _mendings(suspect, other)
        if mended.meets(other)
    ]
    raise InputError(
        f"{first.name} and {second.name} do not overlap.\n  {first}\n  {second}\n"
        + (" ".join(causes[:2]) or "Check that they are the right files, and the CRS of each.")
    )


def _mendings(layer: Extent, other: Extent) -> Iterator[tuple[str, Extent]]:
    def scaled(x: float, y: float) -> Extent:
        corners = (layer.boxes * [x, y, x, y]).reshape(-1, 2, 2)
        return replace(layer, boxes=np.hstack([corners.min(1), corners.max(1)]))

    axes = "latitude and longitude" if layer.crs.is_geographic else "x and y"
    yield f"had {axes} swapped back", replace(layer, boxes=layer.boxes[:, [1, 0, 3, 2]])
    x, y = ("longitudes", "latitudes") if layer.crs.is_geographic else ("x", "y")
    yield f"had not lost or gained a minus sign on its {x}", scaled(-1, 1)
    yield f"had not lost or gained a minus sign on its {y}", scaled(1, -1)
    yield "had not lost the minus signs of both coordinates", scaled(-1, -1)
    zones = []
    if zone := layer.crs.utm_zone:
        number, south = int(zone[:-1]), zone.endswith("S")
        for step, flip in [
            (0, True),
            *((s, False) for s in (1, -1, 2, -2, 3, -3)),
            (1, True),
            (-1, True),
        ]:
            near, hemisphere = (number + step - 1) % 60 + 1, "NS"[south != flip]
            code = (32700 if hemisphere == "S" else 32600) + near
            cause = f"were in UTM zone {near}{hemisphere} (EPSG:{code}), not zone {zone}"
            cause += ": the wrong hemisphere" if flip else ""
            zones.append(CRS.from_epsg(code))
            yield cause, replace(layer, crs=zones[-1])
    if not layer.crs.is_geographic:
        yield "were in feet, not metres", scaled(FOOT_M, FOOT_M)
    if other.crs not in zones:
        yield f"were in {crs_name(other.crs)}", replace(layer, crs=other.crs)
