"""The maps that a chain can give. Each is `None` where the chain lacks what it would show."""

import io
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter
from PIL import Image
from pyproj import CRS

from ...core.arrays import XY, Geometries
from ...core.crs import (
    LOCAL,
    WGS84,
    crs_of,
    is_local,
    metres_per_unit,
    parse_crs,
    reproject,
    transform_xy,
)
from ...core.design_specs import design_from_spec
from ...core.ground import equal_area_plane
from ...core.languages import with_marks
from ...core.palette import stratum_colours
from ...core.visits import latest_rows
from ...grids import PsuSettings
from ...slopover import CorrectionSettings
from ...stratify import StoredMap, StratifySettings, decode_map
from ..figures import maps
from ..io.store.chain import Chain
from .tables import heading

_OUTLINES = ("units", "boundary", "tract")


def plots_view(chain: Chain) -> Figure | None:
    """The plots by panel, over their cells."""
    if (plots := _plots(chain)) is None:
        return None
    crs = _plane(plots)
    cells = _shapes(chain, ["cells"], crs) if len(plots) <= maps.MOST_CELLS else None
    return maps.plots_map(
        _xy(plots, crs), plots.get("panel"), _shapes(chain, _OUTLINES, crs), cells
    )


def outline_view(chain: Chain) -> Figure | None:
    """The boundary or the tract alone."""
    layer = next(filter(_is_layer, map(chain.table, _OUTLINES)), None)
    if layer is None:
        return None
    return maps.plots_map(np.zeros((0, 2)), None, _shapes(chain, _OUTLINES, _plane(layer)))


def values_view(chain: Chain, columns: tuple[str, ...], share: str = "sampled") -> Figure | None:
    """The plots, shaded by the first of the columns that they have."""
    plots = _plots(chain, share)
    column = next((name for name in columns if plots is not None and name in plots), None)
    if plots is None or column is None:
        return None
    crs = _plane(plots)
    outline = _shapes(chain, ("tract", *_OUTLINES), crs)
    values = (
        plots[column].astype(float).mask(plots[share] == 0) if share in plots else plots[column]
    )
    return maps.values_map(_xy(plots, crs), values.rename(heading(column)), outline)


def strata_view(chain: Chain, *, with_plots: bool = True) -> Figure | None:
    """The map of PSU strata."""
    if (stored := chain.settings(StratifySettings)) is None:
        return None
    view, crs, unit_m = _in_metres(stored.overview)
    plots = _plots(chain) if with_plots else None
    xy = None if plots is None else _xy(plots, crs) * unit_m
    units = shapely.transform(_shapes(chain, ["units"], crs), lambda xy: xy * unit_m)
    return maps.strata_map(view, stratum_colours(view.names), units, xy)


def units_view(chain: Chain, values: pd.Series) -> Figure | None:
    """The units, shaded by values that are indexed by the units' names."""
    if not _is_layer(units := chain.table("units")):
        return None
    assert units is not None
    units = units[units.geometry.notna() & ~units.geometry.is_empty]
    values = values.reindex(units["unit"])
    if values.count() < 2:
        return None
    return maps.units_map(reproject(units.geometry.array, crs_of(units), _plane(units)), values)


def closeup_view(chain: Chain) -> Figure | None:
    """One PSU on its pixels."""
    stored = chain.settings(StratifySettings)
    if not (setting := stored and stored.closeup) or (plots := _plots(chain)) is None:
        return None
    view, crs, unit_m = _in_metres(setting)
    plot, points = plots[plots["plot_id"] == setting["plot_id"]], {}
    if _is_layer(subplots := chain.table("subplots")):
        assert subplots is not None
        points["subplots"] = _xy(subplots[subplots["plot_id"] == setting["plot_id"]], crs)
    if "drawn_lon" in plot:
        points["drawn"] = transform_xy(plot[["drawn_lon", "drawn_lat"]].to_numpy(float), WGS84, crs)
    points = {name: xy * unit_m for name, xy in points.items()}
    laid_out = chain.settings(CorrectionSettings) or chain.settings(PsuSettings)
    design = laid_out and design_from_spec(laid_out.design)
    colours = stratum_colours(view.names)
    return maps.psu_closeup(view, colours, setting["psu_pixels"], points, design)


class _LocalTicks(ScalarFormatter):
    """An axis's numbers, with the language's decimal mark."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return with_marks(super().__call__(x, pos))

    def get_offset(self) -> str:
        return with_marks(super().get_offset())


def png_of(figure: Figure, dpi: int) -> bytes:
    """A figure as a PNG file."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(_LocalTicks())
    figure.savefig(drawn := io.BytesIO(), format="tiff", dpi=dpi)
    # With a palette the file is a third of the size.
    picture = Image.open(drawn).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    picture.save(content := io.BytesIO(), "png")
    return content.getvalue()


def _in_metres(setting: Any) -> tuple[StoredMap, CRS, float]:
    """A stored view scaled to metres, which maps are drawn in; its CRS, and that one's unit."""
    view = decode_map(setting)
    crs = parse_crs(view.crs, "The stored frame")
    unit_m = metres_per_unit(crs)
    return view._replace(transform=tuple(term * unit_m for term in view.transform)), crs, unit_m


def _is_layer(table: Any) -> bool:
    return isinstance(table, gpd.GeoDataFrame) and bool(table.geometry.notna().any())


def _plots(chain: Chain, share: str = "sampled") -> pd.DataFrame | None:
    """Each plot once, as it was last measured."""
    if not _is_layer(plots := chain.table("plots")):
        return None
    assert plots is not None
    return latest_rows(plots[plots.geometry.notna()], share)


def _plane(layer: pd.DataFrame) -> CRS:
    crs, shapes = crs_of(layer), layer.geometry.dropna()
    if is_local(crs):
        return LOCAL
    return equal_area_plane(shapes.iloc[:: len(shapes) // 500 + 1].array, crs)


def _xy(points: pd.DataFrame, crs: CRS) -> XY:
    return transform_xy(
        np.column_stack([points.geometry.x, points.geometry.y]), crs_of(points), crs
    )


def _shapes(chain: Chain, names: Any, crs: CRS) -> Geometries:
    layer = next(filter(_is_layer, map(chain.table, names)), None)
    if layer is None:
        return np.array([], object)
    return reproject(layer.geometry.dropna().array, crs_of(layer), crs)
