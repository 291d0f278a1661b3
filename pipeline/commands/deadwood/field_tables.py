"""`plotframe deadwood chart`, `slope` and `efficiency`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal, Unpack

import numpy as np

from ....core.errors import InputError, choose
from ....core.languages import LOCALES, Language, speaking
from ....core.units import DIAMETER, LENGTH, Dimension, is_us
from ....deadwood import (
    LogMethodName,
    chart_instructions,
    chart_sizes,
    compare_methods,
    factor_table,
    limiting_distances,
    parse_protocol,
    summarise_points,
)
from ...figures.chart import chart_pages
from ...io.store.pictures import check_picture, save_pictures
from ...results import Result
from ...steps import kinds
from ...steps import shared_options as shared
from ...steps.finishing import finish
from ...steps.job import Column, Job, Options
from ...steps.option_values import is_us_system
from ...steps.options import Option, command
from . import options as deadwood_options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TIME = Dimension("time", {"s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0}, "300s or 5min")

# The smallest, the largest and the step, by whether the sizes are lengths, and in US units.
_SIZES = {
    (False, False): ("5cm", "80cm", "1cm"),
    (False, True): ("2in", "36in", "0.5in"),
    (True, False): ("0.5m", "20m", "0.25m"),
    (True, True): ("2ft", "80ft", "1ft"),
}


@command
def chart_deadwood(
    *,
    method: LogMethodName,
    factor: deadwood_options.Factor | None = None,
    max_distance: deadwood_options.MaxDistance | None = None,
    angle: deadwood_options.Angle | None = None,
    smallest: kinds.Length | None = None,
    largest: kinds.Length | None = None,
    step: kinds.Length | None = None,
    unit_system: Literal["metric", "us"] | None = None,
    page: kinds.Output | None = None,
    language: Language = "en",
    overwrite: shared.Overwrite = False,
) -> Result:
    """Make the table of limiting distances that a crew carries.

    Parameters
    ----------
    method
        `pds`, `dlpds` or `constant`, by diameter; `prs` or `trs`, by length.
    smallest
        The first diameter or length. The default is `5cm` or `0.5m`.
    largest
        The last. The default is `80cm` or `20m`.
    step
        Between rows. The default is `1cm` or `0.25m`.
    unit_system
        `us` gives inches and feet. The default follows the units of the flags.
    page
        Also write the chart for printing, as a `.pdf`, `.png` or `.svg`.
    language
        The language of the page: English, Spanish or Portuguese.

    Examples
    --------
    plotframe deadwood chart --method dlpds --factor 14m3/ha --max-distance 20m --page chart.pdf
    """
    job = Job("chart")
    choose(language, LOCALES, "--language")
    check_picture(page, "--page", overwrite=overwrite)
    protocol = parse_protocol(
        method, factor=factor, max_distance=max_distance, angle=angle, optional=("line_length",)
    )
    flags = {"--smallest": smallest, "--largest": largest, "--step": step}
    in_us = any(map(is_us, (factor, max_distance, *flags.values())))
    us = is_us_system(unit_system) if unit_system else in_us
    dimension = LENGTH if protocol.whole_logs else DIAMETER
    defaults = _SIZES[protocol.whole_logs, us]
    ends = [dimension.parse(flags[f] or usual, f) for f, usual in zip(flags, defaults, strict=True)]
    table = limiting_distances(protocol, chart_sizes(*ends))
    lines = chart_instructions(protocol, us=us)
    for line in lines:
        job.log.note(line)

    def pages() -> "list[Figure]":
        with speaking(language):
            return chart_pages(result.chart, protocol.heading, lines)

    result = finish(
        job,
        "chart",
        {"chart": table},
        settings=protocol.to_json(),
        unit_system="us" if us else "metric",
        extras={"picture": lambda: pages()[0]},
    )
    if page is not None:
        save_pictures(pages(), page, overwrite=overwrite)
    return result


@command
def deadwood_slope_factors(
    *, slope: float | Sequence[float], angle: float | Sequence[float] = 45
) -> Result:
    """Give the factors by which a relascope's uncorrected estimate is divided on a slope.

    Parameters
    ----------
    slope
        The ground's slope in degrees; one or several.
    angle
        The relascope's angle in degrees, up to 90; one or several.

    Examples
    --------
    plotframe deadwood slope --slope 10 20 30 45 --angle 45
    """
    job = Job("slope")
    slopes, angles = _numbers(slope, "--slope"), _numbers(angle, "--angle")
    job.log.note(
        "slope_factors",
        "Divide the uncorrected estimate by mean, or by minimax. With a level gauge, do so only "
        "if the logs' tilts were not used.",
    )
    table = factor_table(slopes, angles)
    return finish(job, "factors", {"factors": table}, settings={"slope": slopes, "angle": angles})


def _numbers(given: object, flag: str) -> list[float]:
    try:
        if numbers := np.asarray(given, float).ravel().tolist():
            return numbers
    except ValueError:
        pass
    raise InputError(f"{flag} {given} must be one or more numbers, in degrees.")


@command
def deadwood_efficiency(
    pilot: kinds.Sheet,
    *,
    reference: str | None = None,
    travel: str = "0s",
    value: Annotated[str, Option(kind="column", of="pilot")] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Compare methods by the time that each needs for the same error, from a pilot.

    Parameters
    ----------
    pilot
        A row for each `method` (and `stand`), with `time_s` a point and one of: `sd`; `estimate`
        and `cv_pct`; `se` and `plot_count`. With `--value`, a row for each point and method.
    reference
        The method that the others are compared with. The default is `lis`, else the first.
    travel
        The time from one point to the next, such as `5min`.
    value
        The column that holds each point's estimate, such as `volume_m3_ha`.

    Examples
    --------
    plotframe deadwood efficiency pilot.csv --travel 5min
    """
    job = Job("efficiency", options)
    travel_s = _TIME.parse(travel, "--travel", zero=True)
    columns = [
        Column("method", "id", required=True, aliases=("metodo",)),
        Column("stand", "id", aliases=("rodal",)),
        Column("time_s", required=True, dimension=_TIME, low=0, aliases=("time", "tiempo")),
    ]
    if value is None:
        columns += [Column(name, low=0) for name in ("estimate", "sd", "se")]
        columns += [
            Column("cv_pct", low=0, aliases=("cv",)),
            Column("plot_count", "integer", low=2, aliases=("n",)),
        ]
        table = job.table(pilot, "pilot", columns)
    else:
        points = job.table(pilot, "pilot", [*columns, Column(value, required=True)])
        table = summarise_points(points, value)
    compared = compare_methods(table, job.log, reference=reference, travel_s=travel_s)
    settings = {"reference": reference, "travel_s": travel_s, "value": value}
    return finish(job, "efficiency", {"efficiency": compared}, settings=settings)
