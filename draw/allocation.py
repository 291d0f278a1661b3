"""Sharing an exact number of plots out among strata."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, counted, listing
from ..core.ids import match_ids
from ..core.log import Log, source_of
from ..core.messages import message


def allocate(shares: Floats, plot_count: int, min_plots: int) -> Ints:
    """Whole numbers in proportion to `shares`, none under `min_plots`, that sum to `plot_count`.

    >>> allocate(np.array([90.0, 9.0, 1.0]), 20, 2).tolist()
    [16, 2, 2]
    """
    if plot_count < min_plots * len(shares):
        raise InputError(
            f"--plot-count {plot_count} is too few for {counted(len(shares), 'stratum', 'strata')} "
            f"of at least {counted(min_plots, 'plot')} each. Ask for {min_plots * len(shares):,} "
            "or more, lower --min-plots, or join some strata."
        )
    held = np.zeros(len(shares), bool)
    while True:
        free = np.where(held, 0.0, shares)
        exact = free * (plot_count - min_plots * held.sum()) / (free.sum() or 1)
        if not (short := ~held & (exact < min_plots - 1e-9)).any():
            break
        held |= short
    exact = np.where(held, min_plots, exact)
    counts = np.floor(exact + 1e-9).astype(np.int64)
    largest_remainders = np.argsort(np.round(counts - exact, 9), kind="stable")
    counts[largest_remainders[: plot_count - counts.sum()]] += 1
    return counts


def from_table(
    table: pd.DataFrame,
    names: Sequence[str],
    area_ha: Floats,
    plot_count: int | None,
    min_plots: int,
    log: Log,
) -> Ints:
    """The table's own `plot_count` of each stratum, or Neyman's allocation by its `sd`."""
    source = source_of(table)
    if len(given := list(table.filter(["plot_count", "sd"]))) != 1:
        raise InputError(f"{source} needs a column plot_count or a column sd, and not both.")
    table = match_ids(table, names, log, column="stratum")
    table = log.drop_bad_rows(
        table,
        table["stratum"].duplicated(),
        message("repeated_stratum", "a repeated stratum"),
        column="stratum",
    )
    values = table.set_index("stratum")[given[0]].reindex(list(names))
    if values.isna().any():
        raise InputError(f"{source} has no {given[0]} for {listing(values.index[values.isna()])}.")
    numbers = values.to_numpy(float)
    if given == ["sd"]:
        if plot_count is None or not numbers.any():
            raise InputError(f"{source} gives sd, so pass --plot-count, and give some sd above 0.")
        return allocate(area_ha * numbers, plot_count, min_plots)
    if plot_count not in (None, numbers.sum()):
        raise InputError(
            f"The plots of {source} sum to {numbers.sum():,.0f}, and --plot-count is "
            f"{plot_count:,}. Leave --plot-count out."
        )
    if (numbers < min_plots).any():
        raise InputError(
            f"{source} gives fewer than {counted(min_plots, 'plot')} to "
            f"{listing(values.index[numbers < min_plots])}. Raise them, or lower --min-plots."
        )
    return numbers.astype(np.int64)
