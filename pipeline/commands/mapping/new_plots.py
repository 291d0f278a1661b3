"""Infill plots join a chain: they get rows in `plots`, and PSUs and subplots like the others."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ....core.crs import crs_of
from ....core.design_specs import design_from_spec
from ....core.errors import InputError
from ....grids import (
    PixelFrame,
    PlotLayout,
    PsuSettings,
    position_columns,
    psu_table,
    stacked,
    table_xy,
)
from ....mapping import is_infill
from ...io.store.chain import Chain, stored_seed
from ..psu import layout_compass
from .inputs import stored_units

_MEASURED_SHARES = ("sampled", "deadwood_sampled")


def with_infill_plots(chain: Chain, points: gpd.GeoDataFrame) -> Chain:
    """The chain with new plots, not yet measured, at points that have a `plot_id`."""
    plots: Any = chain.table("plots")
    if "infill" in plots and not chain.has("infill") and not plots["infill"].isin([0, 1]).all():
        raise InputError("The plots have a column `infill` of your own. Rename it first.")
    crs, points = crs_of(plots), points.reset_index(drop=True)
    columns: dict[str, Any] = dict(position_columns(table_xy(points, crs), crs))
    columns |= dict.fromkeys(_MEASURED_SHARES, 0.0) | _unit_column(chain, points)
    tables: dict[str, Any] = {}
    if (psu := chain.settings(PsuSettings)) is not None:
        frame = PixelFrame.from_json(psu.frame)
        xy = table_xy(points, frame.crs)
        columns |= {"psu_id": frame.psu_id(frame.psu_index(xy)), "x": xy[:, 0], "y": xy[:, 1]}
        columns |= {**position_columns(xy, frame.crs, "drawn_"), "shift_m": 0.0, "shared_psu": 0}
        compass = layout_compass(chain, frame, psu.layout_north, None, None)
        design, ids, seed = design_from_spec(psu.design), points["plot_id"], stored_seed(chain)
        laid = PlotLayout(design, ids, xy, frame.crs, psu.layout_north, compass, seed)
        tables = {name: build() for name, build in laid.parts().items() if name in chain.names}
        tables["subplots"] = laid.subplots().assign(sampled=0.0, installed=1)
        tables["psus"] = psu_table(points.assign(**columns), frame)
    tables["plots"] = points.assign(**{k: v for k, v in columns.items() if k in plots}, infill=1)
    old = {name: chain.table(name) for name in tables}
    old["plots"] = plots.assign(infill=is_infill(plots).astype(np.int64))
    grown = {
        name: _appended(old[name], new) for name, new in tables.items() if old[name] is not None
    }
    return Chain({**chain.tables, **grown}, chain.steps)


def _unit_column(chain: Chain, points: gpd.GeoDataFrame) -> dict[str, pd.Series]:
    """Crews' files leave out a plot that is in no unit."""
    if (units := stored_units(chain)) is None:
        return {}
    found = points[["geometry"]].to_crs(crs_of(units)).sjoin(units, how="left")["unit"]
    return {"unit": found[~found.index.duplicated()].astype("str")}


def _appended(old: Any, new: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    new = new[[name for name in new if name in old]].to_crs(crs_of(old))
    texts = [name for name in new if isinstance(old[name].dtype, pd.StringDtype)]
    return stacked(old, new.astype(dict.fromkeys(texts, "str")))
