"""Finding the columns that give each plot a size, and reading their cells and units."""

import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....core.arrays import Floats
from ....core.design import PlotDesign
from ....core.errors import InputError
from ....core.log import first_rows, source_of
from ....core.units import AREA, AREA_DENSITY, HECTARE_M2, LENGTH, Dimension, unit_symbol
from ...io.tables.cells.ids import as_text
from ...io.tables.columns.header_recognition import Column
from ...io.tables.columns.spellings import header_key, means, split_unit
from ...io.tables.columns.suspect import quoted
from ...steps.job import Job

DIMENSIONS = {
    "plot_area_m2": AREA,
    "radius_m": LENGTH,
    "baf": AREA_DENSITY,
    "width_m": LENGTH,
    "length_m": LENGTH,
}
_MEANINGS = {"plot_area_m2": "plot_area", "radius_m": "plot_radius", "baf": "baf"}
_MEANINGS |= {"width_m": "plot_width", "length_m": "plot_length"}
_NUMBER = r"(\d+(?:[.,]\d+)?|[.,]\d+)"
_CELL = re.compile(rf"\s*{_NUMBER}(?:\s*/\s*{_NUMBER}|\s*m?\s*[xX×]\s*{_NUMBER})?\s*(\D.*)?")
_SIDES = ("width_m", "length_m")
ROUNDING = 0.01


class SizeColumn(NamedTuple):
    """A column of sizes: its header, and a metric value for each plot, or NaN."""

    header: str
    values: Floats


def asked_columns(job: Job, role: str) -> list[Column]:
    """The sizes that `--col` names. The reader converts those, and the others are found here."""
    asked = job.reader.rules.for_role(role)
    return [
        Column(name, dimension=unit, low=0) for name, unit in DIMENSIONS.items() if name in asked
    ]


def size_column(header: str, cells: pd.Series) -> str | None:
    """Which of a plot's sizes a header speaks of, if any."""
    if split_unit(header) in (("area", "m2"), ("superficie", "m2"), ("surface", "m2")):
        return "plot_area_m2" if stated_numbers(cells).dropna().between(10, 20_000).all() else None
    if header.lower().startswith("baf_") or re.fullmatch(r"\w+_(m2_ha|ft2_ac)", header_key(header)):
        stem = re.sub(r"_(m2_ha|ft2_ac)$", "", header_key(header))
        return "baf" if stem.startswith("baf") or means(stem, "baf") else None
    return next((name for name, meaning in _MEANINGS.items() if means(header, meaning)), None)


def stated_numbers(cells: pd.Series) -> pd.Series:
    """The numbers in cells such as `500`, `500 m2`, `1/10` and `20x25`."""
    parts = as_text(cells).str.extract(rf"^[^\d.,]*{_NUMBER}(?:\s*m?\s*([/xX×])\s*{_NUMBER})?")
    first, second = (pd.to_numeric(parts[at].str.replace(",", ".")) for at in (0, 2))
    return first * second.pow(np.where(parts[1] == "/", -1, 1)).fillna(1)


def design_sizes(design: PlotDesign, name: str) -> list[float]:
    """The values of a column of sizes that would agree with a design."""
    if name == "baf":
        return [tally.baf_m2_ha for tally in design.tallies if tally.baf_m2_ha]
    if name in ("width_m", "length_m"):
        return [side for tally in design.tallies for side in tally.sides_m or ()]
    radii = [tally.radius_m for tally in design.tallies if tally.radius_m]
    if name == "radius_m":
        return radii
    return [math.pi * radius**2 * count for radius in radii for count in (1, len(design.subplots))]


def read_sizes(
    job: Job, role: str, table: pd.DataFrame, plots: pd.DataFrame, given: list[PlotDesign]
) -> dict[str, SizeColumn]:
    """The columns of `table` that give each plot one size, in a unit that is beyond doubt."""
    reading, found = job.readings.of(role), {}
    columns = {name: name for name in DIMENSIONS if name in reading.found.matches}
    for header in (h for h in reading.unread if not job.reader.rules.ignores(h)):
        own = reading.names[header]
        if own in table and table[own].notna().any() and (name := size_column(header, table[own])):
            columns.setdefault(name, own)
    keys = list(plots.filter(["plot_id", "year"]))
    unclear: list[str] = []
    for name, own in columns.items():
        header, is_named = reading.header_of(own) or own, name in reading.found.matches
        values = table[own] if is_named else _metric(job, role, name, header, table[own], given)
        if values is None:
            unclear += [name] if name in _SIDES else []
            continue
        visits = table[keys].assign(size=values).groupby(keys, dropna=False)["size"]
        if (mixed := visits.transform("nunique") > 1).any():
            if is_named:
                raise InputError(
                    f"{source_of(table)}: {header} must be the same on all the rows of a plot "
                    f"({first_rows(table, mixed, own)}). Nested plots need a design file."
                )
            continue
        sizes = plots[keys].merge(visits.first().reset_index(), "left")["size"]
        found[name] = SizeColumn(header, sizes.where(sizes > 0).to_numpy(float, na_value=np.nan))
    if unclear and columns.keys() >= set(_SIDES) and any(design_sizes(d, "width_m") for d in given):
        header = reading.header_of(columns[unclear[0]]) or unclear[0]
        raise InputError(
            f"{source_of(table)}: {header} may be a side of each plot, but its unit or some cell "
            f"is not clear. Pass --col {quoted(f'{unclear[0]}={header}:m')} with the right unit; "
            f"or, if it changes nothing, --ignore-col {quoted(header)}."
        )
    if ("width_m" in found) != ("length_m" in found):
        side = "width_m" if "width_m" in found else "length_m"
        if side in reading.found.matches:
            raise InputError(f"{source_of(table)}: give a plot both width_m and length_m.")
        del found[side]
    return {name: column for name, column in found.items() if (column.values > 0).any()}


def _metric(
    job: Job, role: str, name: str, header: str, cells: pd.Series, given: list[PlotDesign]
) -> pd.Series | None:
    """The cells in our unit, or `None` if some cell or its unit is in doubt."""
    dimension, texts = DIMENSIONS[name], as_text(cells)
    try:
        plain = job.reader.numbers_of(role, header, cells.index)
    except InputError:  # a mark could stand for decimals or thousands
        return None
    written = texts.where(plain.isna())
    parsed = {text: _CELL.fullmatch(text) for text in written.dropna().unique()}
    if not all(parsed.values()) or _has_thousands(written):
        return None
    stated = plain.fillna(stated_numbers(written)) if parsed else plain
    usual = _header_factor(header, dimension) or _bare_factor(job, name, stated.dropna(), given)
    factors = {text: _cell_factor(cell, dimension, usual) for text, cell in parsed.items() if cell}
    values = stated * written.map(factors).astype(float).mask(plain.notna(), usual or np.nan)
    if not (np.isfinite(values) == texts.notna()).all() or (values < 0).any():
        return None
    # A bare `Area (m²)` may as well be a small stand's.
    is_vague = name == "plot_area_m2" and not means(header, "plot_area")
    if (
        is_vague
        and header != name
        and not (_is_near(values, given, name) and values.max() <= HECTARE_M2)
    ):
        return None
    return values


def _is_near(values: pd.Series, given: list[PlotDesign], name: str) -> bool:
    """Whether the usual plot is within a few times its design's size, if that has one."""
    known = [size for design in given for size in design_sizes(design, name)]
    return not known or any(0.2 < values.median() / size < 5 for size in known)


def _has_thousands(texts: pd.Series) -> bool:
    return bool(texts.str.contains(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?!\d)").any())


def _cell_factor(cell: re.Match[str], dimension: Dimension, usual: float | None) -> float | None:
    if not cell[4]:
        return usual
    if cell[3] and dimension is AREA and unit_symbol(cell[4]) in LENGTH.factors:  # 20x25 m
        return LENGTH.factors[unit_symbol(cell[4])] ** 2
    return dimension.factors.get(unit_symbol(cell[4]))


def _header_factor(header: str, dimension: Dimension) -> float | None:
    last_two = "/".join(header_key(header).split("_")[-2:])
    units = (unit_symbol(unit) for unit in (last_two, split_unit(header)[1] or ""))
    return next((dimension.factors[unit] for unit in units if unit in dimension.factors), None)


def _bare_factor(job: Job, name: str, stated: pd.Series, given: list[PlotDesign]) -> float | None:
    """A column with no unit is in that in which some plot has the design's size, or the usual."""
    known = np.array([size for design in given for size in design_sizes(design, name)])
    factors, stated = DIMENSIONS[name].factors, stated[stated > 0]
    for factor in (factors[u] for u in factors if u not in ("yd", "ch", "in", "cm", "mm")):
        if np.isclose(stated.to_numpy()[:, None] * factor, known, rtol=ROUNDING).any():
            return factor
    if not job.us_units and not _is_near(stated, given, name):
        return None  # so far from the design, it may be a side or a code
    if job.us_units:
        return factors["ft2/ac"] if name == "baf" and stated.min() >= 5 else None
    low, high = {"baf": (0, 9.9), "plot_area_m2": (25, 20_000)}.get(name, (1, 1000))
    return 1.0 if stated.between(low, high).all() else None
