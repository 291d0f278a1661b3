"""Legends and summaries that stand beside a table, beyond an empty column."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .....core.errors import listing
from .....core.log import Log
from .....core.messages import message
from .raw import KnownHeaders
from .sum_words import summary_word


def without_side_tables(
    body: pd.DataFrame, titles: Mapping[int, str], name: str, headers: KnownHeaders, log: Log
) -> list[int]:
    """Find the columns of the main table, leaving out tables that stand beside it.

    An empty column may also be a mere gap within the main table.
    """
    used = list(titles)
    blocks = [b.tolist() for b in np.split(used, np.flatnonzero(np.diff(used) > 1) + 1)]
    if len(blocks) == 1:
        return used

    def known(block: list[int]) -> set[str]:
        return {ours for at in block if (ours := headers.name(titles[at]))}

    main = max(blocks, key=lambda block: len(known(block)))
    rows = body[main].notna().any(axis=1).to_numpy()
    for block in blocks:
        if block is main or known(block) >= known(main):
            continue  # the table may go on there, so its repeated headers must stop the run
        filled = body[block].notna().any(axis=1).to_numpy()
        beyond = body[block][filled & ~rows].dropna(axis=1, how="all")
        is_sum = len(beyond) == 1 and not any(
            isinstance(cell, str) and cell[0].isalpha() and not summary_word(cell)
            for cell in beyond.iloc[0]
        )
        repeats = bool(known(block) & known(main)) or any(
            titles[at] == titles[other] for at in block for other in main
        )
        stops_short = rows[np.flatnonzero(filled).max(initial=0) + 1 :].sum() > rows.sum() / 4
        runs_on = len(beyond) > 0 and not is_sum
        has_labels = len(block) > 1 and not headers.name(titles[block[0]])
        if repeats:
            apart = runs_on or stops_short or not np.array_equal(filled, rows)
        elif known(block):
            apart = has_labels and (runs_on or (stops_short and filled.any()))
        else:
            apart = runs_on
        if apart:
            used = [at for at in used if at not in block]
            say = log.warn if known(block) - known(main) else log.note
            say(
                message(
                    "side_table_left_out",
                    "{source}: left out {headers}, which stand beyond an empty column as a table "
                    "of their own. If they belong to the rows beside them, delete the empty "
                    "column.",
                    source=name,
                    headers=listing((titles[at] for at in block), 8),
                )
            )
    return used
