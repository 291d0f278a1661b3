"""The tables that `postStratify` of R's survey package reads."""

from pathlib import Path

import pandas as pd

from ...core.errors import counted, listing
from ...core.log import Log
from ..io.store.chain import Chain
from ..io.store.spreadsheets import write_csv
from .coded_strata import coded_strata


def write_survey(folder: Path, chain: Chain, log: Log) -> None:
    """Write `population` and `plots`, joined by `key`, and `lookup` with the names of the keys.

    `Freq` is in hectares, so that `svytotal` of a value per hectare is the total.
    """
    weights, plots, names = coded_strata(chain, log)
    weights, plots = _keyed(weights), _keyed(plots.rename(columns={"key": "key_input"}))
    if "sampled" in plots:
        lacking = set(plots["key"]) - set(plots.loc[plots["sampled"] > 0, "key"])
        if lacking:
            log.warn(
                "strata_without_measured_plots",
                "{strata} with no measured plot ({keys}; see lookup.csv). Merge each with "
                "another, in both tables, or postStratify will stop.",
                strata=counted(len(lacking), "stratum", "strata"),
                keys=listing(sorted(lacking)),
            )
    counts = [name for name in ("psu_count", "plot_count", "area_ha") if name in weights]
    tables = {
        "population": weights[["key", "area_ha"]].rename(columns={"area_ha": "Freq"}),
        "plots": plots,
        "lookup": weights[["key", *names, *counts]],
    }
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", name, table)
    log.note(
        "survey_tables_written",
        "survey tables of {strata} and {plots}. Freq is in hectares.",
        strata=counted(len(weights), "stratum", "strata"),
        plots=counted(len(plots), "plot"),
    )


def _keyed(table: pd.DataFrame) -> pd.DataFrame:
    """Keys such as `u3s1` stay distinct and plain, whatever the units are called."""
    key = "u" + table["unit_code"].astype("str") + "s" + table["stratum_code"].astype("str")
    return pd.concat([key.rename("key"), table.drop(columns=["unit_code", "stratum_code"])], axis=1)
