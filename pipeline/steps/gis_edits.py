"""What may have happened to a table of plots in a GIS since it was written."""

import geopandas as gpd
import numpy as np
import pandas as pd

from ...core.crs import WGS84, crs_of, is_local, transform_xy
from ...core.errors import counted, listing
from ...core.log import Log, source_of
from ..io.store.chain import Chain

# About a metre, which is more than rounding and less than a change of datum.
_SAME_PLACE_DEGREES = 1e-5


def warn_of_deleted(chain: Chain, log: Log, name: str) -> None:
    """Count the plots that are missing from a stored chain."""
    if missing := _missing_rows(chain):
        log.warn(
            "deleted_plots",
            "{rows} of {file} went missing after it was written. The other "
            "plots then stand for that ground, which biases estimates unless the loss was random. "
            "Keep such plots, and mark them with sampled 0.",
            rows=counted(missing, "row"),
            file=name,
        )


def _missing_rows(chain: Chain) -> int:
    plots = chain.table("plots")
    return 0 if plots is None else max(chain.made(chain.last).plot_rows - len(plots), 0)


def without_deleted(chain: Chain) -> Chain:
    """A stored chain without the subplots, PSUs and visits of plots that were deleted."""
    if (plots := chain.table("plots")) is None or not _missing_rows(chain):
        return chain
    tables = dict(chain.tables)
    for table, key in (("subplots", "plot_id"), ("schedule", "plot_id"), ("psus", "psu_id")):
        if (rows := chain.table(table)) is not None and key in rows and key in plots:
            tables[table] = rows[rows[key].isin(plots[key])].reset_index(drop=True)
    return Chain(tables, chain.steps)


def with_true_degrees(plots: pd.DataFrame, log: Log, *, ours: bool) -> pd.DataFrame:
    """`lon` and `lat` are the geometry's in WGS 84, since a CSV holds nothing else."""
    if not isinstance(plots, gpd.GeoDataFrame) or not {"lon", "lat"} <= set(plots):
        return plots
    if plots.crs is None or is_local(plots.crs) or not (plots.geom_type.dropna() == "Point").all():
        return plots
    xy = np.column_stack([plots.geometry.x, plots.geometry.y])
    true = transform_xy(xy, crs_of(plots), WGS84)
    said = plots[["lon", "lat"]].apply(pd.to_numeric, errors="coerce")
    said = said.to_numpy(float, na_value=np.nan)
    agree = (np.abs((said - true + 180) % 360 - 180) < _SAME_PLACE_DEGREES).all(axis=1)
    if not (stale := ~agree & ~np.isnan(true[:, 0])).any():
        return plots
    ids = plots["plot_id"][stale].unique()
    which = {"file": source_of(plots), "plots": counted(len(ids), "plot"), "ids": listing(ids, 3)}
    if ours:
        log.warn(
            "moved_plots",
            "{file}: the geometry of {plots} ({ids}) was edited. It is used, and lon and lat "
            "follow it. Other columns and tables may still describe the old place.",
            **which,
        )
    else:
        log.note(
            "other_degrees",
            "{file}: lon and lat are not the position in WGS 84 of {plots} ({ids}). "
            "They are kept as lon_input and lat_input.",
            **which,
        )
        plots = plots.assign(lon_input=plots["lon"], lat_input=plots["lat"])
    lon, lat = np.where(stale[:, None], true, said).T
    return plots.assign(lon=lon, lat=lat)
