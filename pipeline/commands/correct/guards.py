"""Columns of the crews' sheets that say otherwise than the design or the method of `correct`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ....core.design import PlotDesign
from ....core.errors import listing
from ....core.log import first_rows
from ....core.units import AREA, AREA_DENSITY
from ...io.tables.columns.implied import as_flags
from ...io.tables.columns.spellings import means, split_unit
from ...io.tables.columns.suspect import Sheet, quoted
from .own_sizes import WAY_OUT
from .size_columns import DIMENSIONS, design_sizes, size_column, stated_numbers


def refuse_other_sizes(sheet: Sheet, designs: Mapping[PlotDesign, pd.Series]) -> None:
    """Stop where an unread column gives plots another size. `designs` has each design's ids."""
    table = sheet.table
    if "plot_id" not in table or "per_ha_input" in table:  # the latter is an earlier output
        return
    for header in sheet.unread:
        name = size_column(header, table[header]) or ""
        if name not in DIMENSIONS or name in ("width_m", "length_m"):
            continue
        dimension = DIMENSIONS[name]
        stated, unit = stated_numbers(table[header]), split_unit(header)[1]
        if (stated.groupby(table["plot_id"]).nunique() > 3).any():  # a size of each tree's own
            continue
        factors = [dimension.factors[unit]] if unit and unit in dimension.factors else None
        factors = factors or list(dimension.factors.values())
        differs = pd.Series(False, table.index)
        for design, ids in designs.items():
            known = np.array(design_sizes(design, name))
            given = stated.to_numpy()[:, None] * factors
            if dimension is AREA and unit is None:  # 10 for a tenth of an acre
                given = np.column_stack([given, AREA.factors["ac"] / stated])
            agrees = np.asarray(np.isclose(given[..., None], known, rtol=0.01).any(axis=(1, 2)))
            is_idle = not len(known) and dimension is not AREA_DENSITY and "tree_id" in table
            differs |= table["plot_id"].isin(ids) & (stated > 0) & ~agrees & (not is_idle)
        if differs.any():
            sheet.refuse(
                "other_plot_size",
                header,
                f"it gives {listing(table['plot_id'][differs].unique(), 5)} another size than the "
                f"design does ({first_rows(table, differs, header)})",
                WAY_OUT,
            )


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
