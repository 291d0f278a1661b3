"""The command `plan`."""

from collections.abc import Mapping, Sequence
from typing import Literal, Unpack

from ....core.errors import InputError, listing
from ....estimate import parse_share, plan_inventory
from ...results import Result
from ...steps.job import Job, Options, Source
from ...steps.option_values import is_us_system
from .command import in_units, request_of, settings_of
from .inputs import gather


def plan_sample(
    file: Source | None = None,
    *,
    target_error: str | float,
    standard_error: bool = False,
    confidence: str | float = "95%",
    value: str | Sequence[str] | None = None,
    derive: str | Sequence[str] | Mapping[str, str] | None = None,
    by: str | Sequence[str] | None = None,
    where: str | None = None,
    per: str | None = None,
    per_where: str | None = None,
    weights: Source | None = None,
    plots: Source | None = None,
    trees: Source | None = None,
    conditions: Source | None = None,
    subplots: Source | None = None,
    visits: Source | None = None,
    empty_plots: Literal["measured", "unvisited"] | None = None,
    panel: str | int | Sequence[str | int] | None = None,
    covariate: str | Sequence[str] | None = None,
    pool: Source | None = None,
    unit_system: Literal["metric", "us"] = "metric",
    **options: Unpack[Options],
) -> Result:
    """Find the plots and the spacing that a target error needs, from a pilot inventory.

    Parameters
    ----------
    file
        The pilot: the output of an earlier step, as `estimate` takes it.
    target_error
        The half-width of the interval, as a share of the estimate, such as `5%`.
    standard_error
        Take the target as a standard error instead.
    confidence
        The level of the interval.
    value
        `trees`, `basal_area`, `area`, or a column of the trees, conditions or plots. The default
        is `trees` and `basal_area`.
    derive
        A new column as `NAME=EXPR`.
    by
        Plan for each group of a column, or each class, as in `dbh_cm:10`.
    where
        Count only what passes a test, such as `live == 1`.
    per
        Plan for the ratio to this value, such as `trees` or `area`.
    per_where
        Limits the denominator.
    weights, plots, trees, conditions, subplots, visits
        Replaces that table of FILE, as in `estimate`.
    empty_plots
        What a plot without a tree row is, where nothing else says.
    panel
        Limit the pilot to these panels, such as `1,2`.
    covariate
        Plan for the regression estimator on this column.
    pool
        Plan for units together: a table (`unit, into`), or `thin`.
    unit_system
        `us` writes acres, feet and inches.

    Returns
    -------
    Result
        With `plan`: a row for each unit on its own, and one for a single grid over all units.

    Examples
    --------
    plotframe plan corrected.gpkg --value basal_area --target-error 5%
    """
    job = Job("plan", options)
    us = job.us_units = is_us_system(unit_system)
    if isinstance(target_error, str) != str(target_error).strip().endswith("%") or (
        not isinstance(target_error, str) and target_error >= 1
    ):
        raise InputError(f"--target-error {target_error} needs a percent sign, as in 5%.")
    target = parse_share(target_error, "--target-error", "5%")
    asked = {"value": value, "derive": derive, "by": by, "where": where, "per": per}
    asked |= {"per_where": per_where, "panel": panel, "covariate": covariate, "pool": pool}
    level = parse_share(confidence, "--confidence", "95%")
    request = request_of(job, asked, confidence=level, us_units=us)
    flags = {"weights": weights, "plots": plots, "trees": trees, "conditions": conditions}
    flags |= {"subplots": subplots, "visits": visits}
    inventory = gather(job, file, flags, empty_plots=empty_plots, covariates=request.covariates)
    settings = settings_of(request, flags, empty_plots)
    earlier = set(job.chain.setting("estimate", "replaced") or ()) - {"weights"}
    if absent := sorted(earlier - set(settings["replaced"])):
        job.log.warn(
            f"The estimates in FILE used other {listing(absent)}, which it does not hold. "
            f"To plan from those, pass --{absent[0]} again."
        )
    plan = plan_inventory(inventory, request, target, job.log, standard_error=standard_error)
    settings |= {"target_error": target, "standard_error": standard_error}
    tables = {"plan": in_units(plan.tables["plan"], us)}
    return job.finish("plan", tables, settings=settings | plan.settings, unit_system=unit_system)
