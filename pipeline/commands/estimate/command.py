"""The command `estimate`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Unpack

import pandas as pd

from ....core.errors import InputError
from ....core.seeds import seed_text
from ....core.units import HECTARES
from ....estimate import (
    REPLICATES,
    EstimateRequest,
    Expression,
    VarianceName,
    estimate_inventory,
    estimate_years,
    parse_derived,
    parse_share,
)
from ...io.store.us_units import to_us_units
from ...results import Result
from ...steps.job import Column, Job, Options, Source
from ...steps.option_values import is_us_system, several
from .inputs import gather

_UNIT = Column("unit", "id", required=True)
_POOL = [_UNIT, Column("into", "id", required=True)]
_KNOWN = [_UNIT, Column("total", low=0), Column("area_ha", dimension=HECTARES, low=0)]
_QUANTITY = re.compile(r"\s*[-+]?[\d.,]+(?:[eE][-+]?\d+)?\s*[^\W\d_]*\d?\s*")
_METRIC = ("area_ha", "per_ha", "per_ha_se", "ha_per_plot", "spacing_m")


def estimate_totals(
    file: Source | None = None,
    *,
    weights: Source | None = None,
    plots: Source | None = None,
    trees: Source | None = None,
    conditions: Source | None = None,
    subplots: Source | None = None,
    visits: Source | None = None,
    empty_plots: Literal["measured", "unvisited"] | None = None,
    panel: str | int | Sequence[str | int] | None = None,
    value: str | Sequence[str] | None = None,
    derive: str | Sequence[str] | Mapping[str, str] | None = None,
    by: str | Sequence[str] | None = None,
    where: str | None = None,
    per: str | None = None,
    per_where: str | None = None,
    known_total: float | Source | None = None,
    since: int | None = None,
    covariate: str | Sequence[str] | None = None,
    moving_average: bool | str | Sequence[float] = False,
    continuous: bool | str = False,
    panel_shares: str | Sequence[float] | None = None,
    pool: Source | None = None,
    variance: VarianceName | None = None,
    confidence: str | float = "95%",
    replicates: int = REPLICATES,
    seed: str | int | None = None,
    unit_system: Literal["metric", "us"] = "metric",
    **options: Unpack[Options],
) -> Result:
    """Estimate totals, means, ratios and changes, with their errors, by unit and overall.

    Parameters
    ----------
    file
        The output of an earlier step. It supplies every table that it holds; flags replace them.
    weights
        `unit, stratum, area_ha`, and `psu_count` for the two-stage variance. If this is an output
        of `stratify`, the plots take their unit and stratum from it.
    plots
        `plot_id, unit, stratum`; optional `sampled, panel, year, ha_per_plot`.
    trees
        `plot_id, per_ha`; optional `dbh_cm, subplot, condition, year`.
    conditions
        `plot_id, share` (of the whole plot); optional `subplot, condition, year`.
    subplots
        `plot_id, subplot`; optional `sampled`.
    visits
        The plots whose state is known: `plot_id`; optional `sampled, subplot, year`.
    empty_plots
        What a plot without a tree row is, where nothing else says.
    panel
        Limit the sample to these panels, such as `1,2`.
    value
        `trees`, `basal_area`, `area`, or a column of the trees, conditions or plots. The default
        is `trees` and `basal_area`.
    derive
        A new column as `NAME=EXPR`, such as `volume_m3=0.0002*dbh_cm**2.4`.
    by
        Estimate each group of a column. `dbh_cm:10` makes classes 10 wide, and `dbh_cm:10,20,40`
        classes with those limits.
    where
        Count only what passes a test, such as `live == 1`. Other plots stay in, as zeros.
    per
        The denominator of a ratio: any value, such as `trees` or `area`.
    per_where
        Limits the denominator, as `--where` limits the value.
    known_total
        The denominator's true total, for the ratio-of-means estimator: a number, an area such as
        `1200ha`, or a table with `unit` and `total` (or `area_ha`).
    since
        Estimate the change from each plot's latest measurement up to this year.
    covariate
        Use the regression estimator, on a column that `stratify --covariate` added.
    moving_average
        Average the panels' estimates, with weights that are `equal` (the default), `linear`,
        `exponential`, `exponential:0.7`, or listed from the oldest panel, as `0.2,0.3,0.5`.
    continuous
        Estimate each year from the panel that was measured in it (Roesch 2008): `random` (the
        default) if each point drew its panel, or `fixed` if the panels' sizes were set.
    panel_shares
        For `--continuous random`, each panel's probability, such as `0.5,0.25,0.25`. The default
        is equal ones.
    pool
        Estimate units together: a table (`unit, into`), or `thin` for all with under two plots.
    variance
        The default is `two-stage` where there are PSU counts and subplots, else `fia`.
    confidence
        The level of the intervals.
    replicates
        The bootstrap's replicates.
    seed
        The bootstrap's seed: any text or whole number. Without it one is drawn, shown and stored.
    unit_system
        `us` writes acres, feet and inches.

    Returns
    -------
    Result
        With `estimates`, `nonresponse`, `merges`, and for a moving average `panel_estimates`.

    Examples
    --------
    plotframe estimate corrected.gpkg --value trees basal_area --by dbh_cm:10 -o estimates.gpkg
    """
    job = Job("estimate", options)
    us = job.us_units = is_us_system(unit_system)
    if panel_shares is not None and not continuous:
        raise InputError("--panel-shares is for --continuous. Pass that too, or leave it out.")
    is_random = str(variance).lower() == "bootstrap"
    asked = {"value": value, "derive": derive, "by": by, "where": where, "per": per}
    asked |= {"per_where": per_where, "panel": panel, "covariate": covariate, "pool": pool}
    request = request_of(
        job,
        asked,
        known_total=_known_total(job, known_total),
        since=_year(since),
        moving_average=_scheme(moving_average),
        variance=variance,
        confidence=parse_share(confidence, "--confidence", "95%"),
        replicates=replicates,
        seed=seed_text(seed) if is_random else "",
        us_units=us,
    )
    flags = {"weights": weights, "plots": plots, "trees": trees, "conditions": conditions}
    flags |= {"subplots": subplots, "visits": visits}
    inventory = gather(job, file, flags, empty_plots=empty_plots, covariates=request.covariates)
    if continuous:
        allocation = "random" if continuous is True else continuous
        found = estimate_years(inventory, request, allocation, panel_shares, job.log)
    else:
        found = estimate_inventory(inventory, request, job.log)
    settings = settings_of(request, flags, empty_plots) | found.settings
    if is_random:
        settings |= {"seed": request.seed, "replicates": replicates}
    tables = {name: in_units(table, us) for name, table in found.tables.items()}
    return job.finish("estimates", tables, settings=settings, unit_system=unit_system)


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
        "since": request.since,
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


def _year(since: object) -> int | None:
    if since is not None and not re.fullmatch(r"\d{1,4}(\.0*)?", str(since).strip()):
        raise InputError(f"--since {since} must be a year, such as 2015.")
    return None if since is None else int(float(str(since)))


def _scheme(given: bool | str | Sequence[float] | None) -> str | None:
    if given is None or isinstance(given, bool):
        return "equal" if given else None
    return ",".join(several(given)).lower()
