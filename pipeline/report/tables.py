"""Tables as the report prints them: short, with headings in words and numbers rounded."""

import math
from dataclasses import dataclass

import pandas as pd
from pandas.api import types

from ...core.languages import later, number, say

MOST_ROWS = 400

_HEADINGS = {
    "psu_count": later("PSUs"),
    "plot_count": later("Plots"),
    "plot_id": later("Plot"),
    "tree_id": later("Tree"),
    "into": later("Merged into"),
    "nodata_ha": later("No data (ha)"),
    "unmeasured_count": later("Not measured"),
    "partly_measured_count": later("Partly measured"),
    "rmse": later("RMSE"),
    "rmse_m": later("RMSE (m)"),
    "r2": later("R²"),
    "coverage_95": later("Coverage of 95% intervals"),
    "baseline_rmse": later("RMSE of the mean"),
    "total_se": later("Std. error"),
    "area_ha_se": later("Std. error (ha)"),
    "area_ha_ci_low": later("Interval from (ha)"),
    "area_ha_ci_high": later("Interval to (ha)"),
    "users": later("User's"),
    "users_se": later("Std. error"),
    "producers": later("Producer's"),
    "producers_se": later("Std. error"),
    "sd": later("Std. deviation"),
    "model_cv": later("Model's CV"),
}
# Only these names are translated, since any other is the user's own.
_VARIABLES = {
    *(later("Trees"), later("Trees per ha"), later("Trees per ac"), later("Basal area")),
    *(later("Area"), later("Volume"), later("Surface"), later("Length")),
    *(later("Logs"), later("Biomass"), later("Carbon"), later("Agb t")),
    *(later("Bgb t"), later("Carbon t"), later("Co2e t"), later("Species")),
    later("Biomass t"),
}
_COLUMNS = {
    *(later("Unit"), later("Zone"), later("Stratum"), later("Weight")),
    *(later("Area"), later("Polygon"), later("Frame"), later("Off raster")),
    *(later("Step"), later("Check"), later("Detail"), later("Count")),
    *(later("Role"), later("File"), later("Identity"), later("Tier")),
    *(later("Value"), later("Uncorrected"), later("Corrected"), later("Change")),
    *(later("Name"), later("Equation"), later("Min dbh"), later("Max dbh")),
    *(later("Tree count"), later("Outside count"), later("Outside"), later("Group")),
    *(later("Curve"), later("Height count"), later("Filled count"), later("Scheme")),
    *(later("Bias"), later("Term"), later("Map total"), later("Map mean")),
    *(later("Total"), later("Class"), later("Mapped"), later("Plots needed")),
    *(later("Rank"), later("Year"), later("Panel"), later("Length")),
    *(later("Closing error"), later("Standard error")),
}
_CODES = {
    "unit": [later("all")],
    "class": [later("all")],
    "scheme": [later("leave_one_out"), later("blocks")],
    "term": [later("nugget"), later("sill"), later("range_m"), later("intercept")],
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
    """A table of text. `hidden` counts the rows that were left off, and `remarks` marks the
    columns that hold our own stored sentences."""

    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    hidden: int
    remarks: list[bool]


def shown(table: pd.DataFrame | None, most: int = MOST_ROWS) -> Shown | None:
    """A table for the page, or `None` if it has no rows."""
    if table is None or table.empty:
        return None
    head = pd.DataFrame(table.head(most)).drop(columns="geometry", errors="ignore")
    columns = [column_text(head[name]) for name in head.columns]
    return Shown(
        [heading(name, ours=True) for name in head.columns],
        [types.is_numeric_dtype(head[name]) for name in head.columns],
        [list(row) for row in zip(*columns, strict=True)],
        len(table) - len(head),
        [name == "detail" and "check" in head for name in head.columns],
    )


def heading(name: str, *, ours: bool = False) -> str:
    """A column's name in words. `ours` says that it heads a table that plotframe made.

    >>> heading("off_raster_ha"), heading("trees_per_ha"), heading("basal_area_m2_ha")
    ('Off raster (ha)', 'Trees per ha', 'Basal area (m²/ha)')
    """
    if name in _HEADINGS:
        return say(_HEADINGS[name]) if ours else _HEADINGS[name]
    end = next((end for end in _UNITS if name.endswith(end) and not name.endswith("per" + end)), "")
    words = name.removesuffix(end).replace("_", " ")
    words = words[:1].upper() + words[1:]
    if words in _VARIABLES or (ours and words in _COLUMNS):
        words = say(words)
    return words + (f" ({_UNITS[end]})" if end else "")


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
        return ["" if pd.isna(v) else number(v, f"z,.{places}f").replace("-", "−") for v in values]
    if types.is_integer_dtype(values) and values.name != "year":
        return ["" if pd.isna(value) else number(value, ",") for value in values]
    codes = {code: say(code) for code in _CODES.get(str(values.name), [])}
    return ["" if pd.isna(value) else codes.get(str(value), str(value)) for value in values]
