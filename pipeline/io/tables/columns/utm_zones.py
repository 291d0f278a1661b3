"""Eastings and northings whose UTM zone is in a column beside them."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.crs import CoordinateOperation, ProjectedCRS  # pyright: ignore[reportPrivateImportUsage]

from .....core.crs import crs_name, crs_of, transform_xy
from .....core.errors import counted, listing
from ..cells.ids import as_text
from .spellings import means
from .suspect import Sheet

_ZONE = r"(?i)^\D*?(\d{1,2})\s*([c-x])?[a-z]*\W*$"
# The letter S is the south, or the latitude band from 32° to 40° north, which has these northings.
_BAND_S = (3.53e6, 4.44e6)


def zone_header(table: pd.DataFrame, unread: Sequence[str], crs: CRS) -> str | None:
    """The column of UTM zones. One that is just called zone must hold zones near that of `crs`."""
    for header in unread:
        if means(header, "utm_zone"):
            return header
        if means(header, "zone") and crs.utm_zone:
            zones = pd.to_numeric(as_text(table[header]).dropna().str.extract(_ZONE)[0])
            if len(zones) and ((zones - int(crs.utm_zone[:-1])).abs() <= 3).all():
                return header
    return None


def in_own_zones(sheet: Sheet, header: str) -> pd.DataFrame:
    """Move each point whose zone is not that of the table's CRS to where its own zone puts it."""
    table, crs = sheet.table, crs_of(sheet.table)
    assert isinstance(table, gpd.GeoDataFrame)
    cells = as_text(table[header])
    parts = cells.str.extract(_ZONE)
    number, band = pd.to_numeric(parts[0]), parts[1].str.upper()
    if not crs.utm_zone:
        if number.nunique() > 1:
            finding = f"it names several zones ({listing(cells.dropna().unique(), 4)})"
            way_out = f"Give --input-crs as one of those zones, in place of {crs_name(crs)}."
            sheet.refuse("utm_zones", header, finding, way_out)
        return table
    xy = np.column_stack([table.geometry.x, table.geometry.y])
    is_south = crs.utm_zone.endswith("S")
    in_band_s = (xy[:, 1] > _BAND_S[0]) & (xy[:, 1] < _BAND_S[1]) & (not is_south)
    south = np.where(band.isna(), is_south, (band < "N") | ((band == "S") & ~in_band_s))
    south |= cells.str.contains(r"(?i)\d\s*s(?:outh|ul|ur|ud)", na=False).to_numpy()
    zones = as_text(number) + np.where(south, "S", "N")
    moved = (zones.notna() & (zones != crs.utm_zone)).to_numpy() & ~np.isnan(xy[:, 0])
    unreadable = cells.notna() & ~number.between(1, 60)
    if unreadable.any() or (moved.any() and means(header, "zone") and band.isna().all()):
        finding = f"it may name other UTM zones than {crs.utm_zone}"
        sheet.refuse("utm_zones", header, finding, "If so, call it utm_zone, with cells like 14N.")
        return table
    for zone in zones[moved].unique():
        own = ProjectedCRS(
            CoordinateOperation.from_name(f"UTM zone {zone}"), geodetic_crs=crs.geodetic_crs
        )
        here = moved & (zones == zone).to_numpy()
        xy[here] = transform_xy(xy[here], own, crs)
    if not moved.any():
        return table
    sheet.log.note(
        "positions_moved_between_zones",
        "{source}: {positions} read in the zone that {header} gives ({zones}), and moved to {crs}.",
        source=table.attrs["source"],
        positions=counted(int(moved.sum()), "position"),
        header=header,
        zones=listing(zones[moved].unique()),
        crs=crs_name(crs),
    )
    points = np.where(moved, np.asarray(shapely.points(xy)), np.asarray(table.geometry.array))
    return table.set_geometry(gpd.array.from_shapely(points, crs=crs)).__finalize__(table)
