"""A field sheet's faults: measurements that are lacking, and logs that should not be on it."""

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats
from ...core.errors import InputError, counted
from ...core.log import Log, first_rows, source_of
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
            f"a {name} of 90 degrees or more",
            column=name,
            advice="It is measured from the horizontal. Mend them",
        )
    return logs


def usable_rows(protocol: Protocol, logs: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The rows that have what the method needs."""
    logs = without_upright(logs, log)
    if protocol.whole_logs:
        short = is_log(logs) & ~(numbers(logs, "length_m") > 0)
        advice = "A relascope's tally is divided by each log's length_m. Add it"
        return log.drop_bad_rows(logs, short, "no length", column="plot_id", advice=advice)
    bare = is_log(logs) & np.isnan(numbers(logs, "diameter_cm"))
    if protocol.method == "pds":
        return _without_blank_rows(logs, bare, log)
    if protocol.method != "dlpds":
        advice = f"--method {protocol.method} needs each log's diameter_cm"
        if protocol.method == "lis":
            advice += ", or a size_class that is in --fuel-classes"
        return log.drop_bad_rows(logs, bare, "no diameter", advice=f"{advice}. Add it")
    return log.drop_bad_rows(
        logs,
        bare & (numbers(logs, "capped") != 0),
        "no diameter for a log that is or may be capped",
        advice=(
            f"From {protocol.cap_diameter_cm:.1f} cm up, a log adds more than the factor, however "
            "near it lies. Give its diameter_cm; for a thinner log, 0 in a column `capped` will "
            "do. Mend them"
        ),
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
        "nothing to say whether it is a log or marks an empty point",
        column="plot_id",
        advice="In a column `count`, write 1 for a log or 0 for none",
    )


def beyond_limit(sheet: pd.DataFrame, limit_m: Floats, trust: bool, log: Log) -> Bools:
    """List the logs that lie too far away, and say which of them not to count."""
    distance_m = numbers(sheet, "distance_m")
    beyond = (distance_m > limit_m + BEYOND_SLACK_M) & is_log(sheet)
    count = int(beyond.sum())
    if count == 0:
        return beyond
    found = (
        f"{source_of(sheet)}: {count:,} of {counted(len(sheet), 'log')} "
        f"{'lies' if count == 1 else 'lie'} beyond the limiting distance "
        f"({first_rows(sheet, beyond, 'distance_m')})"
    )
    if not trust and count > max(_SLIPS, _SLIP_SHARE * len(sheet)):
        raise InputError(
            f"{found}.\nCheck the method's flags. If distances are in feet, pass "
            "--col distance_m=NAME:ft. To take the crew's word, pass --trust-tally."
        )
    fate = "counted all the same (--trust-tally)" if trust else "not counted"
    log.warn(f"{found}: {fate}, and listed in checks.")
    details = [
        f"{distance:.2f} m away, beyond its limiting distance of {limit:.2f} m: {fate}"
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
