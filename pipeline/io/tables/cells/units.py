"""Units that are typed in the cells, as in `20 cm` and `60%`."""

import re

import pandas as pd
from pandas.api import types

from .....core.log import Log, source_of
from .....core.units import AREA, is_unit, is_us, unit_symbol
from ..columns.header_recognition import Column
from ..columns.spellings import header_key
from ..sheets.raw import KnownHeaders
from .ids import as_text
from .numbers import NOT_A_VALUE, each_plain_number

_QUANTITY = r"^([-+−]?[.,]?\d(?:[\d.,\s\xa0\u202f]*\d)?)[\s\xa0\u202f]*([^\d\s.,+-]\D*[23]?\D*)$"
_PERCENT = re.compile(r"(?:^|_)(?:pct|perc|percent[a-z]*|porcent[a-z]*|pourcent[a-z]*)(?:_|$)")
_MARKS = {"''": "in", "”": "in", "″": "in", "’": "ft", "′": "ft", "º": "deg"}


def split_units(texts: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The number and the unit's symbol of each cell that has both."""
    distinct = texts.dropna().unique()
    found = {text: parts for text in distinct if (parts := _split(text))}
    digits, units = ({text: parts[i] for text, parts in found.items()} for i in (0, 1))
    return texts.map(digits).astype("str"), texts.map(units).astype("str")


def _split(text: str) -> tuple[str, str] | None:
    match = re.match(_QUANTITY, text)
    unit = _MARKS.get(match[2], match[2]) if match else ""
    return (match[1], unit_symbol(unit)) if match and is_unit(unit) else None


def unit_factors(units: pd.Series, column: Column) -> pd.Series:
    """The factor from each cell's unit to ours, or NaN for a unit of something else."""
    return units.map(dict(column.units.factors) if column.units else {}).astype(float)


def lift_units(table: pd.DataFrame, headers: KnownHeaders, log: Log) -> pd.DataFrame:
    """Where all cells of a column state the same unit, treat it as the header's unit."""
    for title in table.columns:
        cells, ours = table[title], headers.name(title)
        if types.is_numeric_dtype(cells) or not _may_have_units(cells):
            continue
        texts = as_text(cells)
        digits, units = split_units(texts)
        if units.nunique() != 1:
            continue
        unit, given = units.dropna().iloc[0], texts.notna() & ~texts.str.lower().isin(NOT_A_VALUE)
        shared, lifted = units[given].notna().all(), f"{title} ({unit})"
        says_percent = ours.endswith("_pct") if ours else _PERCENT.search(header_key(title))
        source, bare = source_of(table), cells.mask(units.notna(), digits)
        if unit == "%" and says_percent:
            table = table.assign(**{title: bare})
            log.note(
                "percent_read_as_number",
                "{source}: in {header}, a cell that shows 60% is read as 60.",
                source=source,
                header=title,
            )
        elif ours is not None:
            is_same = (headers.name(lifted) or "").startswith(ours) and lifted not in table
            # A header that `--col` names is not `numeric`, and must keep its spelling.
            if shared and is_same and headers.numeric(title):
                table = table.assign(**{title: bare}).rename(columns={title: lifted})
        elif unit == "%":
            shares = each_plain_number(texts.mask(units.notna(), digits).str.replace(",", "."))
            if shares[given].notna().all():
                table = table.assign(**{title: shares.mask(units.notna(), shares / 100)})
                log.note(
                    "percent_read_as_share",
                    "{source}: in {header}, a cell that shows 60% is read as 0.6.",
                    source=source,
                    header=title,
                )
        elif shared and not texts.str.contains(r"\d[A-Z]+$").any():  # 1M and 2M are codes
            stated = header_key(title).rpartition("_")[2]
            if is_unit(stated) and unit_symbol(stated) != unit.rpartition("/")[2]:
                continue
            table = table.assign(**{title: bare})
            if not is_unit(stated) and (
                is_us(unit) or unit in AREA.factors or headers.name(lifted)
            ):
                table = table.rename(columns={title: lifted})
            log.note(
                "unit_read_from_cells",
                "{source}: {header} is read as numbers, in {unit}.",
                source=source,
                header=title,
                unit=unit,
            )
    return table


def _may_have_units(cells: pd.Series) -> bool:
    """Look at the first cells; in a workbook, any one cell may be formatted as a percentage."""
    sample = cells if cells.dtype == object or len(cells) <= 2000 else cells.head(2000)
    if isinstance(sample.dtype, pd.StringDtype):
        sample = sample[sample.str.match(r"[-+−]?[.,]?\d.*[^\d.,]")]
    return any(isinstance(cell, str) and _split(cell) for cell in sample.dropna().unique())
