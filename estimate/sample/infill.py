"""Infill plots, which were placed where a map was worst, and so have no inclusion probability."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.arrays import Bools
from ...core.errors import InputError, counted
from ...core.ids import match_ids
from ...core.log import Log
from ..request import Inventory

INFILL = "infill"


def is_infill(plots: pd.DataFrame) -> Bools:
    """Mark every row of the plots whose `infill` is 1."""
    if INFILL not in plots:
        return np.zeros(len(plots), bool)
    marked = pd.to_numeric(plots[INFILL], errors="coerce").astype(float) == 1
    return plots["plot_id"].isin(plots["plot_id"][marked]).to_numpy()


def without_infill(inventory: Inventory, log: Log) -> Inventory:
    """Take the infill plots and their rows out of every table, as if they had never been there."""
    plots = inventory.plots
    if not (marked := is_infill(plots)).any():
        return inventory
    if marked.all():
        raise InputError(
            "Every plot has `infill` 1. Such plots serve maps only, so an estimate needs the "
            "plots of the sample too."
        )
    ids = plots["plot_id"][marked].unique()
    log.note(
        "infill_left_out",
        "Left out {plots}: they were placed for a map, and are no part of the sample.",
        plots=counted(len(ids), "infill plot"),
    )
    kept = {}
    for name in ("trees", "conditions", "subplots", "visits"):
        if (table := getattr(inventory, name)) is not None:
            spelled = match_ids(table, plots["plot_id"], Log(), keep_unknown=True)["plot_id"]
            kept[name] = table[~spelled.isin(ids).to_numpy()]
    return replace(inventory, plots=plots[~marked], **kept)
