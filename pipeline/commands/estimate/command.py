"""The command `estimate`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from ....allometry import AllometrySettings, equation_errors
from ....core.errors import InputError
from ....core.seeds import seed_text
from ....core.units import HECTARES
from ....estimate import (
    REPLICATES,
    EquationErrors,
    EstimateRequest,
    EstimateSettings,
    Expression,
    VarianceName,
    estimate_inventory,
    estimate_years,
    parse_derived,
    parse_share,
    stands_as_units,
)
from ...catalogue import Stage, Step
from ...io.store.us_units import to_us_units
from ...results import Result
from ...steps import kinds
from ...steps import shared_options as shared
from ...steps.finishing import finish
from ...steps.job import Column, Job, Options, Source
from ...steps.option_values import is_us_system, several
from ...steps.options import Rare, command
from . import options as estimate_options
from . import report
from .inputs import COLUMNS, gather, with_species
from .stands import stand_headers

_UNIT = Column("unit", "id", required=True)
_POOL = [_UNIT, Column("into", "id", required=True)]
_KNOWN = [_UNIT, Column("total", low=0), Column("area_ha", dimension=HECTARES, low=0)]
_QUANTITY = re.compile(r"\s*[-+]?[\d.,]+(?:[eE][-+]?\d+)?\s*[^\W\d_]*\d?\s*")
_METRIC = (
    *("area_ha", "per_ha", "per_ha_se", "per_ha_ci_low", "per_ha_ci_high"),
    *("direct_per_ha", "direct_per_ha_se", "ha_per_plot", "spacing_m"),
)


STEP = Step(
    stage=Stage.RESULTS, takes="file", reads=COLUMNS, methods=report.methods, picture=report.picture
)


@command
def estimate_totals(
    file: kinds.Earlier | None = None,
    *,
    weights: estimate_options.Weights | None = None,
    plots: estimate_options.Plots | None = None,
    trees: estimate_options.Trees | None = None,
    conditions: estimate_options.Conditions | None = None,
    subplots: estimate_options.Subplots | None = None,
    visits: shared.Visits | None = None,
    empty_plots: shared.EmptyPlotsOption | None = None,
    panel: estimate_options.Panel | None = None,
    value: estimate_options.Value | None = None,
    derive: estimate_options.Derive | None = None,
    by: estimate_options.By | None = None,
    where: estimate_options.Where | None = None,
    per: estimate_options.Per | None = None,
    per_where: estimate_options.PerWhere | None = None,
    known_total: Rare[float | Source] | None = None,
    year: int | None = None,
    since: int | None = None,
    components: bool = False,
    annual: bool = False,
    covariate: estimate_options.Covariate | None = None,
    small_area: bool = False,
    model_error: bool | str = False,
    moving_average: Rare[bool | str | Sequence[float]] = False,
    continuous: Rare[bool | str] = False,
    panel_shares: Rare[str | Sequence[float]] | None = None,
    pool: estimate_options.Pool | None = None,
    variance: Rare[VarianceName] | None = None,
    confidence: shared.Confidence = "95%",
    replicates: Rare[int] = REPLICATES,
    seed: str | int | None = None,
    unit_system: shared.UnitSystem = "metric",
    **options: Unpack[Options],
) -> Result:
    """Estimate totals, means, ratios and changes, with their errors, by unit and overall.

    Parameters
    ----------
    file
        The output of an earlier step. It supplies every table that it holds; flags replace them.
    known_total
        The denominator's true total, for the ratio-of-means estimator: a number, an area such as
        `1200ha`, or a table with `unit` and `total` (or `area_ha`).
    year
        Estimate as of this year, from each plot's latest measurement up to it.
    since
        Estimate the change from each plot's latest measurement up to this year.
    components
        Split the change into survivor growth, ingrowth, mortality and cut. Trees are matched by
        `plot_id` and `tree_id`, and an optional `status` is `live`, `dead` or `cut`.
    annual
        Divide each plot's components by the years between its two visits.
    small_area
        Estimate each unit from a model that all units share, however few plots it has. The
        model uses any `--covariate`.
    model_error
        Include the error of the trees' equations, as far as `allometry` knows it. A value, such
        as `10%`, adds a relative error of your own.
    moving_average
        Average the panels' estimates, with weights that are `equal` (the default), `linear`,
        `exponential`, `exponential:0.7`, or listed from the oldest panel, as `0.2,0.3,0.5`.
    continuous
        Estimate each year from the panel that was measured in it (Roesch 2008): `random` (the
        default) if each point drew its panel, or `fixed` if the panels' sizes were set.
    panel_shares
        For `--continuous random`, each panel's probability, such as `0.5,0.25,0.25`. The default
        is equal ones.
    variance
        The default is `stratified` for the plots of `draw` and for a cruise by stands, `two-stage`
        where there are PSU counts and subplots, and otherwise `fia`.
    replicates
        The bootstrap's replicates.
    seed
        The bootstrap's seed: any text or whole number. Without it one is drawn, shown and stored.

    Returns
    -------
    Result
        With `estimates`, `nonresponse` and `merges`. Estimates by species and diameter class add
        `stand_table`, a moving average `panel_estimates`, and small areas `small_area_model`.

    Examples
    --------
    plotframe estimate corrected.gpkg --value trees basal_area --by dbh_cm:10 -o estimates.gpkg
    """
    job = Job("estimate", options)
    us = job.us_units = is_us_system(unit_system)
    if panel_shares is not None and not continuous:
        raise InputError("--panel-shares is for --continuous. Pass that too, or leave it out.")
    is_random = str(variance).lower() == "bootstrap"
    if model_error and (continuous or small_area):
        raise InputError("--model-error is not for --continuous or --small-area. Leave one out.")
    asked = {"value": value, "derive": derive, "by": by, "where": where, "per": per}
    asked |= {"per_where": per_where, "panel": panel, "covariate": covariate, "pool": pool}
    request = request_of(
        job,
        asked,
        known_total=_known_total(job, known_total),
        year=_year(year, "--year"),
        since=_year(since, "--since"),
        components=bool(components),
        annual=bool(annual),
        small_area=bool(small_area),
        moving_average=_scheme(moving_average),
        variance=variance,
        confidence=parse_share(confidence, "--confidence", "95%"),
        replicates=replicates,
        seed=seed_text(seed) if is_random else "",
        us_units=us,
    )
    flags = {"weights": weights, "plots": plots, "trees": trees, "conditions": conditions}
    flags |= {"subplots": subplots, "visits": visits}
    inventory = gather(
        job,
        file,
        flags,
        empty_plots=empty_plots,
        covariates=request.covariates,
        needs_areas=bool(continuous),
        needs_tags=request.components,
    )
    inventory = with_species(stands_as_units(inventory), request)
    errors = _equation_errors(job, inventory.trees, model_error) if model_error else None
    if continuous:
        allocation = "random" if continuous is True else continuous
        found = estimate_years(inventory, request, allocation, panel_shares, job.log)
    else:
        found = estimate_inventory(inventory, request, job.log, errors)
    settings = settings_of(request, flags, empty_plots) | found.settings
    settings["model_error"] = errors and errors.stated
    if inventory.is_allocated:
        settings["columns_used"] += stand_headers(inventory.plots)
    if is_random:
        settings |= {"seed": request.seed, "replicates": replicates}
    tables = {name: in_units(table, us) for name, table in found.tables.items()}
    return finish(
        job, "estimates", tables, settings=EstimateSettings(**settings), unit_system=unit_system
    )


def _equation_errors(job: Job, trees: pd.DataFrame | None, given: bool | str) -> EquationErrors:
    """The errors that `allometry` stored, and the user's own."""
    stated = 0.0 if given is True else parse_share(given, "--model-error", "10%")
    stored, equations = job.chain.settings(AllometrySettings), job.chain.table("equations")
    if trees is None or stored is None or equations is None:
        return EquationErrors(stated=stated)
    return replace(equation_errors(trees, equations, stored.values), stated=stated)


def in_units(table: pd.DataFrame, us: bool) -> pd.DataFrame:
    """Totals are already in the output's units; areas, means and spacings are not."""
    return to_us_units(table, _METRIC) if us else table


def request_of(job: Job, asked: Mapping[str, Any], **rest: Any) -> EstimateRequest:
    """The options that `estimate` and `plan` share, parsed."""
    derive, pool = asked["derive"], asked["pool"]
    if isinstance(derive, Mapping):
        derive = [f"`{name}`={text}" for name, text in derive.items()]
    if pool is not None and not (isinstance(pool, str) and pool.strip().lower() == "thin"):
        pool = job.table(pool, "pool", _POOL)
    where, per_where = (
        None if asked[key] is None else Expression.parse(asked[key], "--" + key.replace("_", "-"))
        for key in ("where", "per_where")
    )
    return EstimateRequest(
        values=several(asked["value"]),
        derive=parse_derived(several(derive, None)),
        by=several(asked["by"], r",(?!\s*[-+.\d])"),
        where=where,
        per=asked["per"],
        per_where=per_where,
        covariates=tuple(dict.fromkeys(several(asked["covariate"]))),
        panels=several(asked["panel"]),
        pool=pool,
        **rest,
    )


def settings_of(
    request: EstimateRequest, flags: Mapping[str, Source | None], empty_plots: str | None
) -> dict[str, Any]:
    """What was asked, as it is stored. `replaced` names the tables that flags gave."""
    return {
        "value": request.values,
        "derive": {name: expression.text for name, expression in request.derive.items()},
        "by": request.by,
        "where": request.where and request.where.text,
        "per": request.per,
        "per_where": request.per_where and request.per_where.text,
        "year": request.year,
        "since": request.since,
        "components": request.components,
        "annual": request.annual,
        "small_area": request.small_area,
        "covariate": request.covariates,
        "panel": request.panels,
        "moving_average": request.moving_average,
        "confidence": request.confidence,
        "empty_plots": empty_plots,
        "replaced": [name for name, source in flags.items() if source is not None],
        "pool": _stored(request.pool),
        "known_total": _stored(request.known_total),
    }


def _stored(given: Any) -> Any:
    return given.to_dict("records") if isinstance(given, pd.DataFrame) else given


def _known_total(job: Job, given: float | Source | None) -> str | pd.DataFrame | None:
    if given is None:
        return None
    is_text = isinstance(given, str) and not re.search(r"\.[A-Za-z]{3}", given)
    if isinstance(given, int | float) or (is_text and _QUANTITY.fullmatch(str(given))):
        return str(given)
    table = job.table(given, "known_total", _KNOWN)
    return table[[column.name for column in _KNOWN if column.name in table]]


def _year(given: object, flag: str) -> int | None:
    if given is not None and not re.fullmatch(r"\d{1,4}(\.0*)?", str(given).strip()):
        raise InputError(f"{flag} {given} must be a year, such as 2015.")
    return None if given is None else int(float(str(given)))


def _scheme(given: bool | str | Sequence[float] | None) -> str | None:
    if given is None or isinstance(given, bool):
        return "equal" if given else None
    return ",".join(several(given)).lower()
