"""Matching the ids in one table to those in another, as crews really type them."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .arrays import Ints
from .errors import listing
from .log import Log, source_of
from .messages import message


def loose_id(text: str) -> str:
    """What is left of an id without its case, spaces, leading zeros and a spreadsheet's `.0`.

    >>> loose_id(" P 007"), loose_id("12.0"), loose_id("1.05")
    ('p7', '12', '1.05')
    """
    text = unicodedata.normalize("NFC", text).casefold().strip()
    text = re.sub(r"^(\d+)[.,]0+$", r"\1", text)
    text = re.sub(r"(?<=\d)\s+(?=\d)", "\0", text)  # "1 12" and "11 2" are different plots
    return re.sub(r"(?<![\d.,])0+(?=\d)", "", re.sub(r"\s+", "", text))


def natural_key(text: str) -> list[object]:
    """Sort key that puts `2` before `10`."""
    parts = re.split(r"(\d+)", str(text), flags=re.ASCII)
    return [int(part) if i % 2 else part.casefold() for i, part in enumerate(parts)]


def id_positions(ids: pd.Series | pd.Index, known: pd.Series | pd.Index) -> Ints:
    """Where each id first stands in `known`, or -1. Arrow does this without Python strings."""
    (wanted, lengths), among = _runs(ids), pa.array(known, pa.large_string())
    found = pc.index_in(wanted, value_set=among, skip_nulls=True).fill_null(-1)
    return np.repeat(found.to_numpy(), lengths)


def id_codes(ids: pd.Series) -> Ints:
    """The codes that `pandas.factorize` gives, but quicker where equal ids follow each other.

    >>> id_codes(pd.Series(["b", "b", None, "a", "b"])).tolist()
    [0, 0, -1, 1, 0]
    """
    values, lengths = _runs(ids)
    codes = values.combine_chunks().dictionary_encode().indices
    return np.repeat(codes.fill_null(-1).to_numpy().astype(np.intp), lengths)


def distinct_ids(ids: pd.Series) -> pd.Series:
    """Each id once, in the order in which they first stand."""
    return pd.Series(pc.unique(_runs(ids)[0]).drop_null(), dtype="str")


def _runs(ids: pd.Series | pd.Index) -> tuple[pa.ChunkedArray, Ints]:
    """Each run of equal ids, and its length. A tally has long runs, and hashing is slow."""
    texts = pa.array(ids, pa.large_string())
    chunks = texts.chunks if isinstance(texts, pa.ChunkedArray) else [texts]
    runs = [pc.run_end_encode(chunk) for chunk in chunks]
    lengths = [np.diff(run.run_ends.to_numpy(), prepend=0) for run in runs]
    values = pa.chunked_array([run.values for run in runs], pa.large_string())
    return values, np.concatenate([np.zeros(0, int), *lengths])


def match_ids(
    table: pd.DataFrame,
    known: Iterable[str],
    log: Log,
    *,
    column: str = "plot_id",
    keep_unknown: bool = False,
) -> pd.DataFrame:
    """Respell `column` as in `known`, where only one known id fits. The rest are bad rows."""
    ids, given = pd.Index(known, dtype=str).dropna(), table[column].astype("str")
    strangers = pd.Index(given[id_positions(given, ids) < 0].dropna()).unique()
    if strangers.empty:
        return table
    ids = ids.unique()
    keys = pd.Series(ids, index=ids.map(loose_id))
    keys = keys[~keys.index.duplicated(keep=False)]
    respelled = {name: keys[key] for name in strangers if (key := loose_id(name)) in keys.index}
    if respelled:
        pairs = listing(
            (
                message("read_as", "{given} as {taken}", given=repr(old), taken=repr(new))
                for old, new in respelled.items()
            ),
            most=3,
        )
        log.note(
            "ids_matched_loosely",
            "{source}: matched {ids} loosely: {pairs}.",
            source=source_of(table),
            ids=message(
                "ids",
                "{count:,} {column}" if len(respelled) == 1 else "{count:,} {column}s",
                count=len(respelled),
                column=column,
            ),
            pairs=pairs,
        )
        table = table.assign(**{column: table[column].map(respelled).fillna(table[column])})
    if keep_unknown:
        return table
    return log.drop_bad_rows(
        table,
        table[column].isin(strangers.difference(list(respelled))),
        message("unknown_id", "an unknown {column}", column=column),
        column=column,
        advice=message(
            "mend_ids", "Known ones are {known}. Mend the ids", known=listing(ids, most=3)
        ),
        check="unknown_id",
    )
