"""What a message about bad cells needs: the codes as they were typed, and the likely cause."""

import pandas as pd

from .....core.log import MEND_THEM
from .....core.messages import message
from ..columns.header_recognition import Column
from .ids import as_text
from .numbers import NO_STORED_VALUE

_AS_DATE = r"(?:\d+[-/.]\d+[-/.]\d+(?:T.*)?|\d+[-/.][a-zA-Zéû]{3,5}\.?|[a-zA-Zéû]{3,5}[-/.]\d+)"


class _Typed(dict[str, pd.Series]):
    """By column, the missing-value codes as they were typed. pandas need not copy them."""

    def __deepcopy__(self, _: object) -> "_Typed":
        return self

    def __eq__(self, other: object) -> bool:
        return self is other


def remembering_codes(table: pd.DataFrame, name: str, codes: pd.Series) -> pd.DataFrame:
    """Record a column's missing-value codes as they were typed, for later messages."""
    table.attrs["typed"] = _Typed({**table.attrs.get("typed", {}), name: as_text(codes)})
    return table


def mending_advice(table: pd.DataFrame, column: Column, values: pd.Series, bad: pd.Series) -> str:
    """The advice for bad cells, with their likely cause where the cells show it."""
    texts = as_text(table[column.name][bad])
    if (texts == NO_STORED_VALUE).any():
        return message(
            "store_formulas",
            "Mend them (open the workbook in a spreadsheet and save it, which stores the values)",
        )
    if column.kind in ("number", "integer") and texts.str.fullmatch(_AS_DATE, na=False).any():
        return message(
            "number_became_date",
            "Mend them (a spreadsheet may have turned a number such as 12.5 into a date)",
        )
    if column.kind == "lat" and (values[bad].abs().between(90, 180) | _eastings(table, bad)).any():
        return message("lat_lon_swapped", "Mend them (latitude and longitude look swapped)")
    if column.kind in ("lon", "lat") and (values[bad].abs() > 1000).any():
        return message(
            "projected_as_degrees",
            "Mend them (projected coordinates go in x and y, with --input-crs)",
        )
    return MEND_THEM


def _eastings(table: pd.DataFrame, bad: pd.Series) -> pd.Series:
    return as_text(table["lat"][bad]).str.contains(r"(?i)\d.*[EWO]$|^[EWO]\W*\d", na=False)
