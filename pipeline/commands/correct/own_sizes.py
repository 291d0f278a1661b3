"""Each plot's own size, from a column of the plots or of a lone cruise sheet.

A column is read where it can mean only one thing. Elsewhere it must agree with the design, which
`guards.py` sees to.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ....core.arrays import Floats
from ....core.design import PlotDesign
from ....core.design_specs import design_from_spec
from ....core.errors import InputError, counted, listing
from ....core.ids import id_positions
from ....core.log import source_of
from ....core.messages import joined, message
from ...io.tables.columns.suspect import quoted
from ...steps.job import Job
from .size_columns import ROUNDING, SizeColumn, design_sizes

NO_DESIGN = "own sizes"
"""The name of the design that stands in where only the sizes are given."""


def design_of_sizes(sizes: Mapping[str, SizeColumn], *, bounded: bool) -> PlotDesign | None:
    """Without `--design`: a single plot of the first size. An area alone has no known shape."""
    first = {name: f"{c.values[c.values > 0][0]:.12g}" for name, c in sizes.items()}
    if "baf" in first:
        tally = {"baf": first["baf"] + "m2/ha"}
    elif "width_m" in first:
        tally = {"width": first["width_m"] + "m", "length": first["length_m"] + "m"}
    elif "radius_m" in first:
        tally = {"radius": first["radius_m"] + "m"}
    elif "plot_area_m2" in first and not bounded:
        tally = {"area": first["plot_area_m2"] + "m2"}
    else:
        return None
    tallies = [{"name": "tree", "min_dbh": "0cm", **tally}]
    return design_from_spec({"name": NO_DESIGN, "tally": tallies})


def plot_scales(
    job: Job,
    role: str,
    sizes: Mapping[str, SizeColumn],
    plots: pd.DataFrame,
    designs: Mapping[PlotDesign, pd.Series],
    *,
    complete: bool,
) -> Floats | None:
    """By (plot, 2), each plot's width and length over its design's; `None` if all are alike.

    `designs` has each design's plot ids. If `complete`, no design stands in for an empty cell.
    """
    scales, used = np.full((len(plots), 2), np.nan), {}
    unread = dict(sizes)
    for design, ids in designs.items():
        here = id_positions(plots["plot_id"], ids) >= 0
        for names, scale in _scales(design, sizes):
            stated = here & ~np.isnan(scale).any(axis=1)
            is_rounded = np.isclose(scale[stated] ** 2, 1, rtol=2 * ROUNDING).all()
            if is_rounded and len(np.unique(scale[stated], axis=0)) <= 1 and not complete:
                continue  # the column repeats the design, which is the more exact
            earlier = stated & ~np.isnan(scales[:, 0])
            if not np.allclose(scale[earlier].prod(1), scales[earlier].prod(1), rtol=2 * ROUNDING):
                headers = [*used.values(), *(sizes[name].header for name in names)]
                raise InputError(
                    f"{source_of(plots)}: {listing(headers)} give some plots different sizes. Mend "
                    f"them, or pass one over, as in --ignore-col {quoted(headers[-1])}."
                )
            scales[stated & ~earlier] = scale[stated & ~earlier]
            for name in names:
                used[name], rest = sizes[name].header, np.where(here, np.nan, unread[name].values)
                unread[name] = SizeColumn(used[name], rest)
    _refuse_other_shapes(job, unread, "plot_area_m2" in used, plots, designs)
    if not used:
        return None
    lacking = np.isnan(scales[:, 0])
    if complete and (unsized := lacking & (plots.get("sampled", 1) != 0)).any():
        raise InputError(
            f"{source_of(plots)}: {listing(used.values())} gives no size for plot "
            f"{listing(plots['plot_id'][unsized].unique())}. Fill it in, or pass --design."
        )
    for name, header in used.items():
        job.readings.claim(role, name, header)
    job.log.note(
        "own_sizes",
        "{headers} gives {plots} their own size ({ranges}).",
        headers=listing(used.values()),
        plots=counted(int((~lacking).sum()), "plot"),
        ranges=joined((_range(name, sizes[name].values) for name in used), ";"),
    )
    if lacking.any() and not complete:
        job.log.note(
            "design_size_taken",
            "These have none, and take their design's: {ids}.",
            ids=listing(plots["plot_id"][lacking].unique()),
        )
    return np.nan_to_num(scales, nan=1.0)


def _range(name: str, values: Floats) -> str:
    unit = {"baf": "m²/ha", "plot_area_m2": "m²"}.get(name, "m")
    return message(
        "size_range",
        "{low:,.5g} to {high:,.5g} {unit}",
        low=np.nanmin(values),
        high=np.nanmax(values),
        unit=unit,
    )


def _scales(design: PlotDesign, sizes: Mapping[str, SizeColumn]) -> list[tuple[list[str], Floats]]:
    """Each way in which the columns size a design. None sizes a nested one."""
    if len(design.tallies) != 1:
        return []
    tally, found = design.tallies[0], []
    values = {name: column.values[:, None] * np.ones(2) for name, column in sizes.items()}
    if tally.baf_m2_ha and "baf" in values:
        found.append((["baf"], np.sqrt(tally.baf_m2_ha / values["baf"])))
    if tally.sides_m and "width_m" in values:
        sides = np.column_stack([sizes["width_m"].values, sizes["length_m"].values])
        found.append((["width_m", "length_m"], sides / tally.sides_m))
    if tally.radius_m and not tally.sides_m and "radius_m" in values:
        found.append((["radius_m"], values["radius_m"] / tally.radius_m))
    # In a cluster, an area could be a subplot's or the whole plot's.
    if (
        tally.radius_m
        and len(design.subplots) * len(tally.offsets) == 1
        and "plot_area_m2" in values
    ):
        found.append((["plot_area_m2"], np.sqrt(values["plot_area_m2"] / np.pi) / tally.radius_m))
    return found


def _refuse_other_shapes(
    job: Job,
    sizes: Mapping[str, SizeColumn],
    has_areas: bool,
    plots: pd.DataFrame,
    designs: Mapping[PlotDesign, pd.Series],
) -> None:
    """Stop at sizes that could not be used, and that are not the design's either."""
    unused = dict(sizes)
    if "width_m" in unused:
        width, length = unused.pop("width_m"), unused.pop("length_m")
        if not has_areas:  # those would serve, whatever the shape
            unused["sides"] = SizeColumn(width.header, width.values * length.values)
    for name, (header, values) in unused.items():
        differs = np.zeros(len(plots), bool)
        for design, ids in designs.items():
            known = design_sizes(design, "plot_area_m2" if name == "sides" else name)
            agrees = np.isclose(values[:, None], known, rtol=ROUNDING).any(axis=1)
            differs |= (id_positions(plots["plot_id"], ids) >= 0) & (values > 0) & ~agrees
        if differs.any():
            job.log.refuse(
                "other_plot_size",
                f"{source_of(plots)}: the column {header} is not read, but it gives "
                f"{listing(plots['plot_id'][differs].unique(), 5)} another size than the design "
                f"does.\n{WAY_OUT} If it changes nothing, pass --ignore-col {quoted(header)}.",
                source_of(plots),
                header,
            )


WAY_OUT = (
    "A column sizes plots of the design's own kind, if they are not nested and it has a unit, as "
    "in --col plot_area_m2=NAME:m2. Otherwise mend --design; or, for a mixed cruise, give the "
    "plots a column `design`, with cells such as circle:250m2 or baf:20ft2/ac."
)
