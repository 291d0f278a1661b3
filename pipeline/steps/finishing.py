"""The end of a command: its last checks, and its tables and settings as a `Result`."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from ...core.crs import crs_text
from ...core.messages import stored_form
from ...core.settings import Settings
from ...core.version import FORMAT_VERSION, VERSION
from ..io.store.chain import Chain, Table
from ..results import Result
from .chain_update import ChainUpdate
from .job import Job
from .option_values import is_us_system

_STORED_OPTIONS = ("col", "ignore_col", "missing", "snap", "skip_bad_rows")


def finish(
    job: Job,
    main: str,
    tables: Mapping[str, Table],
    *,
    settings: Settings | Mapping[str, Any] | None = None,
    adds: Mapping[str, Iterable[str]] | None = None,
    unit_system: str | None = None,
    extras: Mapping[str, Any] | None = None,
) -> Result:
    """Add the step's tables to the chain. `main` is the one that goes to standard output.

    New columns of `plots` and `subplots` are found unaided; `adds` names those that the step made
    although the input had one of that name. Settings that nothing reads back may be a mapping.
    `extras` become attributes of the result that are not stored, such as a Dataset.
    """
    us = job.us_units = is_us_system(unit_system or "metric")
    stored = settings.stored() if isinstance(settings, Settings) else settings or {}
    job.reader.finish()
    job.readings.finish(stored.get("empty_plots"), stored.get("columns_used") or ())
    given: dict[str, Any] = {key: job.options.get(key) for key in _STORED_OPTIONS}
    given["input_crs"] = job.input_crs and crs_text(job.input_crs)
    given["to_crs"] = job.to_crs and crs_text(job.to_crs)
    log = job.log
    provenance = {
        "version": VERSION,
        "format_version": FORMAT_VERSION,
        **{key: value for key, value in (given | {"unit_system": unit_system}).items() if value},
        **stored,
        "inputs": job.files.entries(),
        "crs_operations": log.operations,
        "notes": log.notes,
        "warnings": log.warnings,
        "messages": {
            "notes": list(map(stored_form, log.notes)),
            "warnings": list(map(stored_form, log.warnings)),
        },
    }
    checks = pd.concat([log.checks, Chain(tables).table("checks")])
    update = ChainUpdate(job.step, job.chain, job.given_plots, job.reader.own_columns, us)
    chain = update.chain_with(
        main, {**tables, "checks": checks}, adds or {}, provenance, job.to_crs
    )
    return Result(chain, tuple(job.inputs), extras or {})
