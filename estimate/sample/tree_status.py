"""Whether each tree is live, dead or cut, so that only live ones count as stock."""

import unicodedata
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Ints
from ...core.errors import InputError, counted, listing
from ...core.log import Log, source_of
from ..request import Level
from .measured_shares import MeasuredTables

LIVE, DEAD, CUT = range(3)
_HEADERS = ("status", "estado", "estatus", "situacao", "statut")
_WORDS = {
    LIVE: "live alive living vivo viva vivant",
    DEAD: "dead snag muerto muerta morto morta mort",
    CUT: "cut harvested felled removed cortado cortada talado colhido colhida coupe",
}
_STATES = {word: state for state, words in _WORDS.items() for word in words.split()}
_FIA_STATES = {1: LIVE, 2: DEAD, 3: CUT}


class TreeStatus(NamedTuple):
    """The column that holds the trees' status, and each tree's. An empty cell is live."""

    column: str
    state: Ints


def tree_status(trees: pd.DataFrame, *, strict: bool) -> TreeStatus | None:
    """Find the status among the trees' columns.

    The components of change rest on it, so for them it is read `strict`ly: an unknown word is
    refused, and FIA's `STATUSCD` is read too.
    """
    columns = {_plain(name): str(name) for name in trees}
    for header in (header for header in _HEADERS if header in columns):
        codes, labels = pd.factorize(trees[column := columns[header]])
        states = np.array([*(_STATES.get(_plain(label), -1) for label in labels), LIVE])
        if not (states > LIVE).any() and not (strict and header == "status"):
            continue
        if strict and (unknown := states[:-1] < 0).any():
            raise InputError(
                f"{source_of(trees)}: {column} holds {listing(map(str, labels[unknown]))}, but "
                "--components needs live, dead or cut there. Recode it, or rename the column if "
                "it means something else."
            )
        return TreeStatus(column, np.maximum(states, LIVE)[codes])
    if strict and (column := columns.get("statuscd")):
        codes = pd.to_numeric(trees[column], errors="coerce")
        return TreeStatus(column, codes.map(_FIA_STATES).fillna(LIVE).to_numpy(int))
    return None


def _plain(text: object) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", str(text)).casefold()))


def live_only(
    measured: MeasuredTables, named: Collection[str], log: Log, *, strict: bool
) -> MeasuredTables:
    """Give dead and cut trees a `per_ha` of zero.

    If the status is among the columns `named` by the options, the user is choosing by it, as for
    standing dead wood, and all trees stay.
    """
    trees = measured.tables.get(Level.TREES)
    if trees is None or (status := tree_status(trees, strict=strict)) is None:
        return measured
    gone = (status.state != LIVE) & (trees["per_ha"].to_numpy() > 0)
    if not gone.any() or (status.column in named and not strict):
        return measured
    if not strict:
        log.note(
            "dead_trees_left_out",
            "Left out {trees} whose {column} is dead or cut. To count them, name that column in "
            "--by or --where.",
            trees=counted(gone.sum(), "tree"),
            column=status.column,
        )
    trees = trees.assign(per_ha=trees["per_ha"].mask(gone, 0.0))
    return replace(measured, tables={**measured.tables, Level.TREES: trees})
