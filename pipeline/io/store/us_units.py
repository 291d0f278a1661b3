"""Our columns in acres, feet and inches. A column's name carries its unit, so both change."""

from collections.abc import Iterable

import pandas as pd

from ....core.rounding import as_typed
from ....core.us_units import us_twin


def _divided(column: pd.Series, factor: float) -> pd.Series:
    """A tree that was typed as 7 in comes back as 7, and not as 6.999999."""
    column = column / factor
    values = as_typed(column.to_numpy(float, na_value=float("nan")))
    return pd.Series(values, column.index).astype(column.dtype)


def to_us_units(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Convert and rename those of the named columns that are numbers with a unit."""
    twins = {
        name: twin
        for name in names
        if name in table and (twin := us_twin(name)) and pd.api.types.is_numeric_dtype(table[name])
    }
    table = table.assign(**{n: _divided(table[n], factor) for n, (_, factor) in twins.items()})
    taken = {new: f"{new}_input" for new, _ in twins.values() if new in table}
    return table.rename(columns=taken | {name: new for name, (new, _) in twins.items()})
