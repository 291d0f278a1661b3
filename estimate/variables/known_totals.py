"""The known total of a denominator, for the ratio-of-means estimator."""

import math

import pandas as pd

from ...core.errors import InputError, listing
from ...core.ids import match_ids
from ...core.log import Log, source_of
from ...core.units import HECTARES
from ..request import EstimateRequest
from .row_values import Variable


def known_totals(
    request: EstimateRequest, per: Variable, pooled_as: pd.Series, log: Log
) -> float | pd.Series | None:
    """The denominator's known total in the output's units: overall, or by reported unit."""
    known = request.known_total
    if known is None:
        return None
    if isinstance(known, pd.DataFrame):
        return _unit_totals(known, per, pooled_as, log)
    if per.is_area:
        return HECTARES.parse(known, "--known-total") * per.factor
    try:
        number = float(known)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise InputError(
            f"--known-total {known} must be a number above zero, in the unit of {per.label}, or a "
            "table with the columns `unit` and `total`."
        )
    return number


def _unit_totals(table: pd.DataFrame, per: Variable, pooled_as: pd.Series, log: Log) -> pd.Series:
    column = "area_ha" if per.is_area else "total"
    if column not in table:
        raise InputError(f"{source_of(table)} needs the columns `unit` and `{column}`.")
    table = match_ids(table, pooled_as.index, log, column="unit").dropna(subset=column)
    counts = table["unit"].value_counts().reindex(pooled_as.index, fill_value=0)
    if (counts != 1).any() or not table[column].sum() > 0:
        raise InputError(
            f"{source_of(table)} must give each unit one `{column}`, and not all zeros. "
            f"See {listing(counts.index[counts != 1]) or 'its values'}."
        )
    totals = table[column] * (per.factor if per.is_area else 1.0)
    return totals.groupby(table["unit"].map(pooled_as)).sum()
