"""Find the stands of a cruise, in a table of areas and in the plots."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ....core.ids import loose_id
from ....core.log import Log, source_of
from ....core.messages import Message
from ....estimate import STRATUM_KEYS
from ....slopover import CorrectionSettings
from ...io.store.chain import Chain
from ...io.tables.columns.spellings import means, split_unit
from ...steps.job import Column, Job, Source

_PLAINLY_STANDS = ("stand", "standname", "rodal", "talhao", "compartment", "peuplement")
"""Without a table of areas to bear it out, a header such as `forest` may mean something else."""


def was_allocated(chain: Chain) -> bool:
    """Whether the chain's strata were given their plots beforehand, by `draw` or in a cruise."""
    if chain.has("stratify"):
        return False
    corrected = chain.settings(CorrectionSettings)
    has_no_tract = corrected is not None and corrected.tract_ha is None
    return chain.has("draw") or (has_no_tract and chain.owner("plots", "stratum") == "correct")


def areas_by_stand(
    job: Job, source: Source, columns: Sequence[Column], weights: pd.DataFrame, plots: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Read weights that name only stands again, with the stand as the stratum of both tables."""
    if any(key in weights for key in STRATUM_KEYS):
        return None
    pairs = [
        (len(_names(weights[ours]) & _names(plots[theirs])), ours, theirs)
        for ours in stand_headers(weights)
        for theirs in [*plots.filter(["stratum"]), *stand_headers(plots)]
    ]
    shared, ours, theirs = max(pairs, key=lambda pair: pair[0], default=(0, "", ""))
    is_one_of_several = shared > 0 and plots[theirs].nunique() > 1
    if not pairs or (len(weights) == 1 and not is_one_of_several):
        _warn_of_one_area(job, plots)
        return None
    columns = [replace(c, aliases=(ours,)) if c.name == "stratum" else c for c in columns]
    job.log.notes[:] = [note for note in job.log.notes if not _says_what_was_read(note, weights)]
    return job.table(source, "weights", columns), _as_strata(plots, theirs, job.log)


def _warn_of_one_area(job: Job, plots: pd.DataFrame) -> None:
    if was_allocated(job.chain) and "stratum" in plots and plots["stratum"].nunique() > 1:
        job.log.warn(
            "one_area_for_stands",
            "The weights give one area for all stands, so each stand weighs as much as its number "
            "of plots. Unless the plots were spread evenly, give each stand its own area.",
        )


def with_stands(plots: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Give plots that have no unit or stratum their stand as one, if a column plainly holds it."""
    headers = [name for name in stand_headers(plots) if split_unit(name)[0] in _PLAINLY_STANDS]
    if not headers or "stratum" in plots or "unit" in plots:
        return plots
    return _as_strata(plots, headers[0], log)


def _says_what_was_read(note: str, table: pd.DataFrame) -> bool:
    if not isinstance(note, Message) or note.code != "columns_read":
        return False
    return note.values["source"] == source_of(table)


def stand_headers(table: pd.DataFrame) -> list[str]:
    """The columns whose headers speak of a stand."""
    return [str(name) for name in table if means(str(name), "stand")]


def _as_text(column: pd.Series) -> pd.Series:
    return column.convert_dtypes().astype("str")


def _names(column: pd.Series) -> set[str]:
    return set(map(loose_id, _as_text(column).dropna().unique()))


def _as_strata(plots: pd.DataFrame, column: str, log: Log) -> pd.DataFrame:
    if column == "stratum":
        return plots
    log.note(
        "stands_read",
        "{source}: {column} names each plot's stand.",
        source=source_of(plots),
        column=column,
    )
    return plots.assign(stratum=_as_text(plots[column]))
