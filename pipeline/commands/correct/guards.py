"""Columns of the crews' sheets that say otherwise than the design or the method of `correct`."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ....core.design import PlotDesign
from ....core.errors import listing
from ....core.log import first_rows
from ....core.units import AREA, AREA_DENSITY, LENGTH, Dimension
from ...io.tables.cells.ids import as_text
from ...io.tables.columns.implied import as_flags
from ...io.tables.columns.spellings import means, split_unit
from ...io.tables.columns.suspect import Sheet, quoted


def refuse_other_sizes(sheet: Sheet, designs: Mapping[PlotDesign, pd.Series]) -> None:
    """Stop where a column gives plots another size than their design. `designs` has their ids."""
    table = sheet.table
    if "plot_id" not in table or "per_ha_input" in table:  # the latter is an earlier output
        return
    for header in sheet.unread:
        if (dimension := _size_dimension(header, table[header])) is None:
            continue
        stated, unit = _sizes(table[header]), split_unit(header)[1]
        if (stated.groupby(table["plot_id"]).nunique() > 3).any():  # a size of each tree's own
            continue
        factors = [dimension.factors[unit]] if unit in dimension.factors else None
        factors = factors or list(dimension.factors.values())
        differs = pd.Series(False, table.index)
        for design, ids in designs.items():
            known = np.array(_design_sizes(design, dimension))
            given = stated.to_numpy()[:, None] * factors
            if dimension is AREA and unit is None:  # 10 for a tenth of an acre
                given = np.column_stack([given, AREA.factors["ac"] / stated])
            agrees = np.isclose(given[..., None], known, rtol=0.01).any(axis=(1, 2))
            is_idle = not len(known) and dimension is not AREA_DENSITY and "tree_id" in table
            differs |= table["plot_id"].isin(ids) & (stated > 0) & ~agrees & (not is_idle)
        if differs.any():
            sheet.refuse(
                "other_plot_size",
                header,
                f"it gives {listing(table['plot_id'][differs].unique(), 5)} another size than the "
                f"design does ({first_rows(table, differs, header)})",
                "Mend --design; or, for a mixed cruise, give the plots a column `design`, with "
                "cells such as circle:250m2 or baf:20ft2/ac.",
            )


def _size_dimension(header: str, cells: pd.Series) -> Dimension | None:
    is_area = split_unit(header) in (("area", "m2"), ("superficie", "m2"), ("surface", "m2"))
    if means(header, "plot_area") or (is_area and _sizes(cells).between(10, 20_000).all()):
        return AREA
    if means(header, "plot_radius"):
        return LENGTH
    return AREA_DENSITY if means(header, "baf") or header.lower().startswith("baf_") else None


def _sizes(cells: pd.Series) -> pd.Series:
    """The numbers in cells such as `500`, `500 m2`, `1/10` and `20x25`."""
    number = r"(\d+(?:[.,]\d+)?)"
    parts = as_text(cells).str.extract(rf"^\D*{number}(?:\s*m?\s*([/xX×])\s*{number})?")
    first, second = (pd.to_numeric(parts[at].str.replace(",", ".")) for at in (0, 2))
    return first * second.pow(np.where(parts[1] == "/", -1, 1)).fillna(1)


def _design_sizes(design: PlotDesign, dimension: Dimension) -> list[float]:
    if dimension is AREA_DENSITY:
        return [tally.baf_m2_ha for tally in design.tallies if tally.baf_m2_ha]
    radii = [tally.radius_m for tally in design.tallies if tally.radius_m]
    if dimension is LENGTH:
        return radii
    return [math.pi * radius**2 * count for radius in radii for count in (1, len(design.subplots))]


def refuse_unused_doubling(sheet: Sheet) -> None:
    """Stop where the crew marked trees to count twice, and nothing would correct the edge."""
    for header in (header for header in sheet.unread if means(header, "doubling")):
        cells = sheet.table[header]
        marked = cells.notna() & (as_flags(cells) != 0)
        if marked.any() and not marked.all():
            sheet.refuse(
                "unread_doubling",
                header,
                f"it marks trees that the crew would count twice at the edge "
                f"({first_rows(sheet.table, marked, header)})",
                f"To count them so, pass --method field --col {quoted(f'tally={header}')}. Or pass "
                "--tract, and the edge is corrected from the trees' positions.",
            )
