"""The command `plan`."""

from typing import Unpack

from ....core.errors import InputError, listing
from ....estimate import (
    EstimateSettings,
    PlanSettings,
    parse_share,
    plan_inventory,
    stands_as_units,
)
from ...catalogue import Stage, Step
from ...results import Result
from ...steps import kinds
from ...steps import shared_options as shared
from ...steps.finishing import finish
from ...steps.job import Job, Options
from ...steps.option_values import is_us_system
from ...steps.options import Rare, command
from . import options as estimate_options
from .command import in_units, request_of, settings_of
from .inputs import gather, with_species

STEP = Step(stage=Stage.RESULTS)


@command
def plan_sample(
    file: kinds.Earlier | None = None,
    *,
    target_error: str | float,
    standard_error: Rare[bool] = False,
    confidence: shared.Confidence = "95%",
    value: estimate_options.Value | None = None,
    derive: estimate_options.Derive | None = None,
    by: estimate_options.By | None = None,
    where: estimate_options.Where | None = None,
    per: estimate_options.Per | None = None,
    per_where: estimate_options.PerWhere | None = None,
    weights: estimate_options.Weights | None = None,
    plots: estimate_options.Plots | None = None,
    trees: estimate_options.Trees | None = None,
    conditions: estimate_options.Conditions | None = None,
    subplots: estimate_options.Subplots | None = None,
    visits: shared.Visits | None = None,
    empty_plots: shared.EmptyPlotsOption | None = None,
    panel: estimate_options.Panel | None = None,
    covariate: estimate_options.Covariate | None = None,
    pool: estimate_options.Pool | None = None,
    unit_system: shared.UnitSystem = "metric",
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
    inventory = with_species(stands_as_units(inventory), request)
    settings = settings_of(request, flags, empty_plots)
    estimated = job.chain.settings(EstimateSettings)
    earlier = set(estimated.replaced if estimated else ()) - {"weights"}
    if absent := sorted(earlier - set(settings["replaced"])):
        job.log.warn(
            "other_pilot",
            "The estimates in FILE used other {tables}, which it does not hold. To plan from "
            "those, pass --{flag} again.",
            tables=listing(absent),
            flag=absent[0],
        )
    plan = plan_inventory(inventory, request, target, job.log, standard_error=standard_error)
    settings |= {"target_error": target, "standard_error": standard_error}
    tables = {"plan": in_units(plan.tables["plan"], us)}
    return finish(
        job,
        "plan",
        tables,
        settings=PlanSettings(**settings | plan.settings),
        unit_system=unit_system,
    )
