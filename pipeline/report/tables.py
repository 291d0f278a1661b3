"""Tables as the report prints them: short, with headings in words and numbers rounded."""

import math
from dataclasses import dataclass

import pandas as pd
from pandas.api import types

MOST_ROWS = 400

_HEADINGS = {
    "psu_count": "PSUs",
    "plot_count": "Plots",
    "plot_id": "Plot",
    "tree_id": "Tree",
    "into": "Merged into",
    "nodata_ha": "No data (ha)",
    "unmeasured_count": "Not measured",
    "partly_measured_count": "Partly measured",
}
_UNITS = {
    "_m2_ha": "m²/ha",
    "_ft2_ac": "ft²/ac",
    "_m3_ha": "m³/ha",
    "_ft3_ac": "ft³/ac",
    "_m_ha": "m/ha",
    "_ft_ac": "ft/ac",
    "_ha": "ha",
    "_ac": "ac",
    "_m3": "m³",
    "_ft3": "ft³",
    "_m2": "m²",
    "_ft2": "ft²",
    "_km": "km",
    "_cm": "cm",
    "_in": "in",
    "_ft": "ft",
    "_m": "m",
    "_pct": "%",
}


@dataclass(frozen=True)
class Shown:
    """A table of text. `hidden` counts the rows that were left off."""

    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    hidden: int


def shown(table: pd.DataFrame | None, most: int = MOST_ROWS) -> Shown | None:
    """A table for the page, or `None` if it has no rows."""
    if table is None or table.empty:
        return None
    head = pd.DataFrame(table.head(most)).drop(columns="geometry", errors="ignore")
    columns = [column_text(head[name]) for name in head.columns]
    return Shown(
        [heading(name) for name in head.columns],
        [types.is_numeric_dtype(head[name]) for name in head.columns],
        [list(row) for row in zip(*columns, strict=True)],
        len(table) - len(head),
    )


def heading(name: str) -> str:
    """A column's name in words.

    >>> heading("off_raster_ha"), heading("trees_per_ha"), heading("basal_area_m2_ha")
    ('Off raster (ha)', 'Trees per ha', 'Basal area (m²/ha)')
    """
    if name in _HEADINGS:
        return _HEADINGS[name]
    end = next((end for end in _UNITS if name.endswith(end) and not name.endswith("per" + end)), "")
    words = name.removesuffix(end).replace("_", " ")
    return words[:1].upper() + words[1:] + (f" ({_UNITS[end]})" if end else "")


def column_text(values: pd.Series, like: pd.Series | None = None) -> list[str]:
    """A column's cells. Numbers share their decimals, which give most of them four digits."""
    if types.is_float_dtype(values):
        sizes = (values if like is None else like).abs()
        sizes = sizes[(sizes > 0) & (sizes < math.inf)]
        places = (
            min(max(3 - math.floor(math.log10(sizes.quantile(0.25, "lower"))), 0), 6)
            if len(sizes)
            else 0
        )
        return ["" if pd.isna(v) else f"{v:z,.{places}f}".replace("-", "−") for v in values]
    if types.is_integer_dtype(values) and values.name != "year":
        return ["" if pd.isna(value) else f"{value:,}" for value in values]
    return ["" if pd.isna(value) else str(value) for value in values]
