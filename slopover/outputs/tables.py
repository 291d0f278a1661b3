"""The tables that a correction gives."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ...boundary import Stands
from ...core.arrays import XY
from ...core.crs import WGS84, is_local, reproject, transform_xy
from ...core.points import lazy_points
from ..apply_method import Correction
from ..inputs.count_trees import COUNT_TREE_M2
from ..inputs.plots import PlotsInPlane
from .reasons import reasons

INSTALLED_SHARE = "installed_share"
"""Under `mandallaz`, what a plot adds to the divisor of a mean. It marks even a lone CSV file."""

SCALES = ("width_scale", "length_scale")
"""Where plots have sizes of their own: each one's width and length, over its design's."""

TREE_COLUMNS = (
    "per_ha",
    "per_ha_uncorrected",
    "edge_m",
    "reason",
    "radius_m",
    INSTALLED_SHARE,
    COUNT_TREE_M2,
)
"""Columns of `trees` that are never an input."""


def trees_table(run: Correction) -> pd.DataFrame:
    """A row for each tree and subplot, with the user's own columns after ours."""
    tree_rows, installed, layout = run.tree_rows, run.installed, run.installed.layout
    given = pd.DataFrame(run.trees).drop(columns="geometry", errors="ignore")
    if not np.array_equal(tree_rows.tree, np.arange(len(given))):
        given = given.take(tree_rows.tree)
    given = given.reset_index(drop=True)
    names = pd.array(installed.names.ravel(), dtype="str")
    slot = np.where(
        tree_rows.slot < 0,
        -1,
        layout.design[tree_rows.site] * installed.names.shape[1] + tree_rows.slot,
    )
    classes = pd.array([tally.name for _, tally in layout.classes], dtype="str")
    ours: dict[str, Any] = {
        "plot_id": layout.ids.array.take(tree_rows.site),
        "tree_id": given["tree_id"],
        "subplot": names.take(slot, allow_fill=True),
        "tally": run.tallies.tally,
        "per_ha": run.per_ha(),
        "per_ha_uncorrected": run.per_ha(corrected=False),
        "edge_m": run.tallies.edge_m,
        "reason": reasons(tree_rows, installed, run.tallies),
        "size_class": classes.take(
            np.where(tree_rows.thin, -1, tree_rows.size_class), allow_fill=True
        ),
        "radius_m": np.where(tree_rows.thin, np.nan, tree_rows.radius_m),
    }
    several = np.array([len(tally.offsets) > 1 for _, tally in layout.classes])[
        tree_rows.size_class
    ]
    if (numbered := several & (tree_rows.circle >= 0)).any():
        ours["quadrat"] = pd.arrays.IntegerArray(tree_rows.circle + 1, ~numbered)
    if COUNT_TREE_M2 in given:
        ours[COUNT_TREE_M2] = given[COUNT_TREE_M2]
        ours["radius_m"][given[COUNT_TREE_M2].notna()] = np.nan
    if installed.method.divides_by_installed:
        ours[INSTALLED_SHARE] = run.effort[run.visit]
    if "year" in run.plots:
        ours["year"] = run.plots["year"].array.take(run.visit)
    if "size_class" in given and _says_more(given["size_class"], ours["size_class"]):
        given = given.rename(columns={"size_class": "size_class_input"})
    table = pd.DataFrame(
        ours | {name: given[name] for name in given if name not in ours}, copy=False
    )
    return table if np.isnan(tree_rows.xy).all() else _located(table, tree_rows.xy, layout)


def _says_more(theirs: pd.Series, ours: pd.api.extensions.ExtensionArray) -> bool:
    return bool((theirs.notna() & (theirs.str.lower() != pd.Series(ours).str.lower())).any())


def plots_table(run: Correction) -> pd.DataFrame:
    """Every plot, with its values a hectare."""
    layout, columns = run.installed.layout, {}
    for suffix, corrected in (("", True), ("_uncorrected", False)):
        names = (f"trees_per_ha{suffix}", f"basal_area_m2_ha{suffix}")
        columns |= dict(zip(names, run.plot_values(corrected=corrected), strict=True))
    if layout.crs and any(design.has_direction for design in layout.designs):
        columns["layout_azimuth"] = layout.layout_azimuth[run.site] % 360
    if (layout.scales != 1).any():
        columns |= dict(zip(SCALES, layout.scales[run.site].T, strict=True))
    if run.installed.method.divides_by_installed:
        columns[INSTALLED_SHARE] = run.effort
    return run.plots.assign(**columns)


def subplots_table(run: Correction) -> pd.DataFrame:
    """Every subplot of the design, and those that reflection adds."""
    installed, layout = run.installed, run.installed.layout
    visit, slot = np.nonzero(installed.listed[run.site])
    site = run.site[visit]
    columns: dict[str, Any] = {
        "plot_id": layout.ids.array.take(site),
        "subplot": pd.array(installed.names[layout.design[site], slot], dtype="str"),
        **({"year": run.plots["year"].array.take(visit)} if "year" in run.plots else {}),
        "installed": (installed.factor[site, slot] > 0).astype(np.int64),
        "sampled": run.sampled[visit, slot],
    }
    if layout.crs is not None and not is_local(layout.crs):
        lonlat = transform_xy(installed.xy[site, slot], layout.plane, WGS84)
        columns |= {"lon": lonlat[:, 0], "lat": lonlat[:, 1]}
    return _located(pd.DataFrame(columns), installed.xy[site, slot], layout)


def tract_table(stands: Stands, layout: PlotsInPlane, lines: Mapping[str, Any]) -> gpd.GeoDataFrame:
    """The tract as it was used: a row for each stand, or for each open line."""
    assert layout.crs is not None
    if stands.lines is not None:
        columns, shapes = dict(lines), stands.lines
    else:
        columns = {"unit": stands.names, "area_ha": stands.area_ha}
        shapes = [stand.tract.shape for stand in stands.stands]
    shapes = reproject(shapes, layout.plane, layout.crs)
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=layout.crs)


def _located(table: pd.DataFrame, xy: XY, layout: PlotsInPlane) -> pd.DataFrame:
    if layout.crs is None:
        return table
    geometry = lazy_points(transform_xy(xy, layout.plane, layout.crs), layout.crs)
    return gpd.GeoDataFrame(table, geometry=geometry, copy=False)
