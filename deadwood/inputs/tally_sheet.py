"""A field sheet's faults: measurements that are lacking, and logs that should not be on it."""

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats
from ...core.errors import InputError, counted
from ...core.log import Log, first_rows, source_of
from ...core.messages import message
from ...core.rows import numbers
from ..methods.protocol import Protocol

BEYOND_SLACK_M = 0.05
_MEASUREMENTS = ("diameter_cm", "distance_m", "azimuth", "tilt_deg", "length_m")
# More logs than this beyond their limit, and more than this share, is no longer a crew's slip.
_SLIPS, _SLIP_SHARE = 10, 0.1


def is_log(logs: pd.DataFrame) -> Bools:
    """A row with `count` 0 only says that its point was measured."""
    return numbers(logs, "count", 1.0) > 0


def without_upright(logs: pd.DataFrame, log: Log) -> pd.DataFrame:
    """A log or a line that stands on end has no length on the map."""
    for name in ("tilt_deg", "line_slope_deg"):
        logs = log.drop_bad_rows(
            logs,
            np.abs(numbers(logs, name)) >= 90,
            message("upright", "a {column} of 90 degrees or more", column=name),
            column=name,
            advice=message("upright_advice", "It is measured from the horizontal. Mend them"),
            check="upright",
        )
    return logs


def usable_rows(protocol: Protocol, logs: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The rows that have what the method needs."""
    logs = without_upright(logs, log)
    if protocol.whole_logs:
        short = is_log(logs) & ~(numbers(logs, "length_m") > 0)
        advice = message(
            "add_length", "A relascope's tally is divided by each log's length_m. Add it"
        )
        return log.drop_bad_rows(
            logs,
            short,
            message("no_length", "no length"),
            column="plot_id",
            advice=advice,
            check="no_length",
        )
    bare = is_log(logs) & np.isnan(numbers(logs, "diameter_cm"))
    if protocol.method == "pds":
        return _without_blank_rows(logs, bare, log)
    if protocol.method != "dlpds":
        advice = message(
            "add_diameter",
            "--method {method} needs each log's diameter_cm. Add it",
            method=protocol.method,
        )
        if protocol.method == "lis":
            advice = message(
                "add_diameter_or_class",
                "--method lis needs each log's diameter_cm, or a size_class that is in "
                "--fuel-classes. Add it",
            )
        return log.drop_bad_rows(
            logs, bare, message("no_diameter", "no diameter"), advice=advice, check="no_diameter"
        )
    return log.drop_bad_rows(
        logs,
        bare & (numbers(logs, "capped") != 0),
        message("no_diameter_if_capped", "no diameter for a log that is or may be capped"),
        advice=(
            message(
                "add_capped_diameter",
                "From {cap_cm:.1f} cm up, a log adds more than the factor, however near it lies. "
                "Give its diameter_cm; for a thinner log, 0 in a column `capped` will do. "
                "Mend them",
                cap_cm=protocol.cap_diameter_cm,
            )
        ),
        check="no_diameter_if_capped",
    )


def _without_blank_rows(logs: pd.DataFrame, bare: Bools, log: Log) -> pd.DataFrame:
    """A log needs no measurement here, but a plot's only row, left blank, may mean "none"."""
    said = [name for name in ("log_id", "count", "tally", *_MEASUREMENTS) if name in logs]
    if not said or not bare.any():
        return logs
    alone = ~logs.duplicated([name for name in ("plot_id", "year") if name in logs], keep=False)
    return log.drop_bad_rows(
        logs,
        bare & alone & logs[said].isna().all(axis=1),
        message("blank_row", "nothing to say whether it is a log or marks an empty point"),
        column="plot_id",
        advice=message("blank_row_advice", "In a column `count`, write 1 for a log or 0 for none"),
        check="blank_row",
    )


def beyond_limit(sheet: pd.DataFrame, limit_m: Floats, trust: bool, log: Log) -> Bools:
    """List the logs that lie too far away, and say which of them not to count."""
    distance_m = numbers(sheet, "distance_m")
    beyond = (distance_m > limit_m + BEYOND_SLACK_M) & is_log(sheet)
    count = int(beyond.sum())
    if count == 0:
        return beyond
    values = {
        "source": source_of(sheet),
        "logs": counted(len(sheet), "log"),
        "rows": first_rows(sheet, beyond, "distance_m"),
    }
    found = message(
        "log_lies_beyond",
        "{source}: 1 of {logs} lies beyond the limiting distance ({rows})",
        **values,
    )
    if count > 1:
        found = message(
            "logs_lie_beyond",
            "{source}: {count:,} of {logs} lie beyond the limiting distance ({rows})",
            count=count,
            **values,
        )
    if not trust and count > max(_SLIPS, _SLIP_SHARE * len(sheet)):
        raise InputError(
            f"{found}.\nCheck the method's flags. If distances are in feet, pass "
            "--col distance_m=NAME:ft. To take the crew's word, pass --trust-tally."
        )
    fate = (
        message("counted_on_trust", "counted all the same (--trust-tally)")
        if trust
        else message("not_counted", "not counted")
    )
    log.warn("logs_beyond_limit", "{found}: {fate}, and listed in checks.", found=found, fate=fate)
    details = [
        message(
            "beyond_limit",
            "{distance_m:.2f} m away, beyond its limiting distance of {limit_m:.2f} m: {fate}",
            distance_m=distance,
            limit_m=limit,
            fate=fate,
        )
        for distance, limit in zip(distance_m[beyond], limit_m[beyond], strict=True)
    ]
    list_logs(sheet, beyond, "beyond_limit", details, log)
    return beyond & (not trust)


def list_logs(sheet: pd.DataFrame, which: Bools, check: str, detail: object, log: Log) -> None:
    """Add the marked logs to `checks`, whose `tree_id` then holds the log's id or row."""
    rows = sheet[which]
    if len(rows):
        by_row = "row " + rows.index.astype("str").to_series(index=rows.index)
        ids = rows["log_id"].fillna(by_row) if "log_id" in rows else by_row
        log.check(check, detail, plot_id=rows["plot_id"], tree_id=ids)
