"""What became of the map's pixels: the summary's lines, and the totals of the units."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ..core.crs import crs_name, metres_per_unit
from ..core.errors import InputError, counted, listing
from ..core.log import Log
from ..grids import PixelFrame
from .covariates import Layer
from .windows import PixelAccount

_MUCH_EXTRAPOLATION = 0.1
_MUCH_EMPTY = 0.005


def report_pixels(
    account: PixelAccount,
    layers: Sequence[Layer],
    frame: PixelFrame,
    label: str,
    plot_count: int,
    log: Log,
) -> None:
    """Count the pixels that were mapped, left empty, extrapolated or cut at zero."""
    if not (mapped := int(account.sums[0].sum())):
        raise InputError(
            "No pixel could be mapped. Check that --mask has values other than 0, and that every "
            "covariate covers the ground to map."
        )
    log.note(
        "mapped",
        "Mapped {label} from {plots}, on {pixels} of {size_m:g} m in {crs}.",
        label=label,
        plots=counted(plot_count, "plot"),
        pixels=counted(mapped, "pixel"),
        size_m=frame.psu_size[0] * metres_per_unit(frame.crs),
        crs=crs_name(frame.crs),
    )
    for i, layer in enumerate(layers):
        if missing := account.missing[i]:
            _remark(log, missing / account.asked, _MUCH_EMPTY)(
                "pixels_on_nodata",
                "{name} has no data on {pixels} ({share:.1%}). They are left empty, and are not "
                "in the map's totals.",
                name=layer.name,
                pixels=counted(missing, "pixel"),
                share=missing / account.asked,
            )
        if unknown := {code: n for (of, code), n in sorted(account.unknown.items()) if of == i}:
            _remark(log, sum(unknown.values()) / account.asked, _MUCH_EMPTY)(
                "classes_without_plots",
                "No plot lies in these classes of {name}: {codes}. Their {pixels} ({share:.1%}) "
                "are left empty, and are not in the map's totals.",
                name=layer.name,
                codes=listing(f"{code:g}" for code in unknown),
                pixels=counted(sum(unknown.values()), "pixel"),
                share=sum(unknown.values()) / account.asked,
            )
        if beyond := account.beyond[i]:
            _remark(log, beyond / mapped, _MUCH_EXTRAPOLATION)(
                "pixels_extrapolated",
                "On {pixels} ({share:.1%}), {name} is outside its range at the plots, so the "
                "trend is extrapolated.",
                name=layer.name,
                pixels=counted(beyond, "pixel"),
                share=beyond / mapped,
            )
    if account.cut:
        log.note(
            "pixels_cut",
            "No plot's value is negative, so {pixels} ({share:.1%}) below zero became zero.",
            pixels=counted(account.cut, "prediction"),
            share=account.cut / mapped,
        )


def _remark(log: Log, share: float, much: float) -> Callable[..., None]:
    return log.warn if share > much else log.note


def totals_table(account: PixelAccount, units: Sequence[str], frame: PixelFrame) -> pd.DataFrame:
    """Each unit's mapped area, the sum of its predictions times their areas, and their mean."""
    sums = np.column_stack([account.sums[:, :-1], account.sums.sum(axis=1)])
    area_ha, total = sums * frame.psu_area_ha
    table = pd.DataFrame({"unit": [*units, "all"], "area_ha": area_ha, "map_total": total})
    return table.assign(map_mean=table["map_total"] / table["area_ha"])
