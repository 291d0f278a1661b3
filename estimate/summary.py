"""What the summary says of an estimate."""

import numpy as np
import pandas as pd

from ..core.errors import counted, listing
from ..core.log import Log
from ..core.messages import message
from .prepared_sample import PreparedSample
from .request import ALL, EstimateRequest

_RARE_PLOTS = 5


def summarise(
    prepared: PreparedSample,
    estimates: pd.DataFrame,
    variance: str,
    request: EstimateRequest,
    log: Log,
) -> None:
    """Name the sample, the estimator and the variance, and what the columns mean."""
    plots, units = prepared.strata.rows.shape[1], estimates["unit"].nunique() - 1
    used = {
        "plots": counted(plots, "plot"),
        "units": counted(units, "unit"),
        "confidence": request.confidence * 100,
    }
    if variance == "bootstrap":
        log.note(
            "estimated_by_bootstrap",
            "Estimated from {plots} in {units}, with the bootstrap variance ({replicates:,} "
            "replicates, seed {seed}) and {confidence:g}% intervals.",
            replicates=request.replicates,
            seed=request.seed,
            **used,
        )
    else:
        log.note(
            "estimated",
            "Estimated from {plots} in {units}, with the {variance} variance and {confidence:g}% "
            "intervals.",
            variance=variance,
            **used,
        )
    if request.components:
        _explain_components(prepared, request, log)
    if (lonely := prepared.strata.samples[0].df == 0).any() and not lonely.all():
        log.warn(
            "stands_with_one_plot",
            "One plot gives no error of its own, in {units}. Any error over all units takes the "
            "variance there to be that within the others.",
            units=listing(prepared.strata.parts["unit"][lonely].unique()),
        )
    if request.covariates and not request.small_area:
        log.note(
            "regression_estimates",
            "Totals are regression estimates (GREG) on {covariates}.",
            covariates=", ".join(request.covariates),
        )
    if prepared.requested.per is not None and request.per is not None:
        per = prepared.requested.per.label
        if request.known_total is None:
            log.note("ratio_per", "`ratio` is the value per {per}.", per=per)
        else:
            log.note(
                "ratio_per_known_total",
                "`ratio` is the value per {per}, and `total` rests on its known total.",
                per=per,
            )
    found_on = estimates["nonzero_plot_count"][estimates["unit"] == ALL]
    if rare := int(found_on.between(1, min(_RARE_PLOTS - 1, plots // 2)).sum()):
        log.note(
            "rare_values",
            "Found on fewer than {least} plots: {values} of the unit {unit}. Such errors and "
            "intervals are rough; see nonzero_plot_count.",
            least=_RARE_PLOTS,
            values=counted(rare, "value"),
            unit=ALL,
        )


def _explain_components(prepared: PreparedSample, request: EstimateRequest, log: Log) -> None:
    log.note(
        "components",
        "Net change is survivor growth and ingrowth, less mortality and cut. Survivor growth "
        "includes ongrowth.",
    )
    if request.annual:
        log.note("annual", "Each plot's components are divided by its own interval, in years.")
    if prepared.requested.per is not None:
        log.note("denominator_at_start", "The denominator of `ratio` is that of the first visit.")


def state_totals(
    prepared: PreparedSample, estimates: pd.DataFrame, request: EstimateRequest, log: Log
) -> None:
    """Give each variable's figure over all units, unless there are groups."""
    if prepared.requested.by:
        return
    rows = estimates[estimates["unit"] == ALL]
    order = np.argsort(pd.factorize(rows["variable"])[0], kind="stable")
    for row in rows.iloc[order].to_dict("records"):
        kind = "ratio" if np.isnan(row["total"]) and "ratio" in row else "total"
        shown = {"variable": row["variable"], "total": _shown(row[kind], row[f"{kind}_se"])}
        if request.components:
            part = row["component"]
            log.note("overall_component", "{variable}, {part}: {total}.", part=part, **shown)
        elif request.since is None:
            log.note("overall_estimate", "All units, {variable}: {total}.", **shown)
        else:
            log.note("overall_change", "Change in {variable}: {total}.", **shown)


def _shown(total: float, error: float) -> str:
    numbers = {"total": total, "error": error, "digits": 0 if max(abs(total), error) >= 1000 else 3}
    if not total:
        return message(
            "zero_with_error", "{total:,.{digits}f} (standard error {error:,.{digits}f})", **numbers
        )
    return message(
        "total_with_error",
        "{total:,.{digits}f} (standard error {error:,.{digits}f}, {share:.1%})",
        share=abs(error / total),
        **numbers,
    )
