"""The tables of strata that FIESTA and FIADB read."""

from pathlib import Path

from ...core.errors import counted
from ...core.log import Log
from ...core.units import ACRE_HA
from ..io.store.chain import Chain
from ..io.store.spreadsheets import write_csv
from .coded_strata import coded_strata

_CODES = {"unit_code": "ESTN_UNIT", "stratum_code": "STRATUMCD"}


def write_fiesta(folder: Path, chain: Chain, log: Log) -> None:
    """Write `stratalut`, `unitarea` and `pltassgn`, and `lookup` with the names of the codes."""
    weights, plots, names = coded_strata(chain, log)
    acres = weights["area_ha"] / ACRE_HA
    by_unit = acres.groupby(weights["unit_code"])
    tables = {
        "stratalut": weights[list(_CODES)].assign(
            P1POINTCNT=weights.get("psu_count", None),
            P2POINTCNT=weights["plot_count"],
            strwt=acres / by_unit.transform("sum"),
            EXPNS=(acres / weights["plot_count"]).where(weights["plot_count"] > 0),
        ),
        "unitarea": by_unit.sum().rename("ACRES").reset_index(),
        "pltassgn": plots[["plot_id", *_CODES]].rename(columns={"plot_id": "PLT_CN"}),
        "lookup": weights[[*_CODES, *names]],
    }
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", name, table.rename(columns=_CODES))
    log.note(
        "fiesta_tables_written",
        "FIESTA tables of {units}, {strata} and {plots}.",
        units=counted(by_unit.ngroups, "unit"),
        strata=counted(len(weights), "stratum", "strata"),
        plots=counted(len(plots), "plot"),
    )
