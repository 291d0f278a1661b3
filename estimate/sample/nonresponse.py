"""Count the plots of the sample that were not measured."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.errors import InputError, counted, listing
from ...core.log import Log
from ...core.messages import message

_MANY_PLOTS = 10
_MUCH_NONRESPONSE = 0.2


def nonresponse(selected: pd.DataFrame, weights: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Count the plots that were and were not measured, in each stratum of each unit."""

    def count(values: object) -> Floats:
        return np.bincount(selected["weight_row"], np.asarray(values, float), len(weights))

    sampled = selected["sampled"]
    keys = ["unit", "zone", "stratum"] if (weights["zone"] != "").any() else ["unit", "stratum"]
    table = (
        weights[keys]
        .reset_index(drop=True)
        .assign(
            plot_count=count(sampled >= 0).astype(int),
            unmeasured_count=count(sampled == 0).astype(int),
            partly_measured_count=count((sampled > 0) & (sampled < 1 - 1e-6)).astype(int),
            measured_plots=count(sampled),
        )
    )
    _report_nonresponse(table.groupby("stratum", sort=False).sum(numeric_only=True), log)
    return table


def _report_nonresponse(strata: pd.DataFrame, log: Log) -> None:
    plots, missed = strata["plot_count"], strata["unmeasured_count"]
    if (unseen := (plots >= _MANY_PLOTS) & (missed == plots)).any():
        found = listing(f"{name!r} ({count:,} plots)" for name, count in plots[unseen].items())
        raise InputError(
            f"No plot was measured in the stratum {found}. Nonforest plots were probably left "
            "out, and that area would be given the other strata's values.\nA plot that is known "
            "to have no trees is a measured zero: list it in --visits, or set its `sampled` to 1."
        )
    if missed.any():
        counts = (
            message(
                "missed_in_stratum",
                "{missed:,} of {plots:,} in {stratum}",
                missed=missed[name],
                plots=plots[name],
                stratum=name,
            )
            for name in missed.index
        )
        say = log.warn if missed.sum() > _MUCH_NONRESPONSE * plots.sum() else log.note
        say(
            message(
                "nonresponse",
                "Not measured: {plots} ({strata}). The measured plots of each stratum stand for "
                "them; see the table `nonresponse`.",
                plots=counted(int(missed.sum()), "plot"),
                strata=listing(counts),
            )
        )
    if partly := strata["partly_measured_count"].sum():
        log.note(
            "partly_measured",
            "Partly measured: {plots}, each counted by its measured share.",
            plots=counted(int(partly), "plot"),
        )
