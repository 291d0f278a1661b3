"""Give each plot the unit and stratum of its PSU, rather than those of the point under it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...core.arrays import Floats, Ints
from ...core.crs import crs_of, transform_xy
from ...core.errors import counted, listing
from ...core.log import Log
from ...core.messages import message
from ...grids import PixelFrame
from .psu_runs import labels_at
from .units import Units, Zones

KEYS = ["unit", "zone", "stratum"]


@dataclass(frozen=True, eq=False)
class PlotPsus:
    """Each plot's PSU (a row of lines and one of columns), unit and zone; -1 outside the units."""

    psus: Ints
    unit: Ints
    zone: Ints

    @classmethod
    def of(
        cls,
        plots: gpd.GeoDataFrame | None,
        frame: PixelFrame,
        units: Units,
        zones: Zones | None,
        log: Log,
    ) -> "PlotPsus":
        xy = np.empty((0, 2))
        if plots is not None:
            xy = shapely.get_coordinates(plots.geometry.to_numpy())
            xy = transform_xy(xy, crs_of(plots), frame.crs, log)
        columns, rows = frame.psu_index(xy).T
        psus = np.array([-1 - rows, columns])
        unit = labels_at(units.runs, *psus)
        zone = np.maximum(labels_at(zones.runs, *psus), 0) if zones else np.zeros_like(unit)
        return cls(psus, unit, np.where(unit < 0, -1, zone))

    def rows_in(self, counts: pd.DataFrame, stratum: Floats) -> Ints:
        """The row of `counts` that holds each plot's PSU."""
        keys = [self.unit, self.zone, np.nan_to_num(stratum, nan=-1).astype(int)]
        return pd.MultiIndex.from_frame(counts[KEYS]).get_indexer(pd.MultiIndex.from_arrays(keys))

    def in_own_zones(self, own: Ints, counts: pd.DataFrame, stratum: Floats) -> "PlotPsus":
        """Plots in the zone of their own density, so that no zone mixes densities.

        That differs from their PSU's at a zone's edge, unless they were placed on this frame.
        """
        moved = replace(self, zone=own)
        return replace(self, zone=np.where(moved.rows_in(counts, stratum) < 0, self.zone, own))


def own_zones(plots: pd.DataFrame, zones: pd.DataFrame, names: Sequence[str]) -> Ints:
    """The zone among `names` that has each plot's `ha_per_plot`, or -1."""
    if "ha_per_plot" not in plots or not {"ha_per_plot", "factor"} <= set(zones):
        return np.full(len(plots), -1)
    each_ha = (
        zones.groupby("zone")["ha_per_plot"].first().reindex(list(names)).to_numpy(float, copy=True)
    )
    each_ha[0] = (zones["ha_per_plot"] * zones["factor"]).iloc[0]
    own_ha = pd.to_numeric(plots["ha_per_plot"], errors="coerce").to_numpy(float, na_value=np.nan)
    is_same = np.isclose(own_ha[:, None], each_ha, rtol=1e-6, atol=0)
    return np.where(is_same.any(axis=1), is_same.argmax(axis=1), -1)


def plot_counts(plots: pd.DataFrame, rows: Ints, row_count: int) -> Ints:
    """The plots in each row of the counts. A plot that is listed for several years is one plot."""
    counts = (rows >= 0) & ~plots["plot_id"].duplicated(keep="last")
    if "infill" in plots:  # these are in no estimate, so they must not keep a stratum from merging
        counts &= ~plots["infill"].isin([1])
    return np.bincount(rows[counts], minlength=row_count)


def labelled(
    plots: gpd.GeoDataFrame, columns: Mapping[str, Any], covariates: Sequence[str], log: Log
) -> gpd.GeoDataFrame:
    """The plots with their new columns. Earlier labels are kept as `…_previous`."""
    earlier = {name: f"{name}_previous" for name in ("unit", "stratum") if name in plots}
    plots = plots.drop(columns=list(earlier.values()), errors="ignore").rename(columns=earlier)
    plots = plots.assign(**columns)
    in_unit = plots["unit"].notna()
    if len(outside := plots["plot_id"][~in_unit].unique()):
        detail = message("outside_units", "The centre of its PSU is in no unit.")
        log.check(detail.code, detail, plot_id=outside)
        log.warn(
            "plots_outside_units",
            "{plots} in no unit ({plot_ids}) kept an empty unit and stratum. Estimates leave such "
            "plots out.",
            plots=counted(len(outside), "plot"),
            plot_ids=listing(outside, most=3),
        )
    for name in covariates:
        if len(bare := plots["plot_id"][in_unit & plots[name].isna()].unique()):
            detail = message("no_covariate", "Its PSU has no value of {name}.", name=name)
            log.check(detail.code, detail, plot_id=bare)
    return plots
