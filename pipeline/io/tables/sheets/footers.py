"""What stands under a table: notes, sources, signatures, legends and formulas copied too far."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .....core.errors import counted
from .....core.log import Log, first_rows, source_of
from ..cells.ids import as_text
from ..cells.numbers import is_error
from ..columns.spellings import header_key
from .raw import KEYS, row_id
from .sum_words import summary_word

_WITHIN_ROWS = 60
_OPENING = re.compile(
    r"(?:not[ae]s?|nb|obs|observa[a-z]+|remar[a-z]+|comm?ent[a-z]*|sources?|fuentes?|fontes?"
    r"|legend[ae]?|leyenda|elabor[a-z]+|end|fin|fim)(?:_|$)"
)
_NAME = re.compile(r"(?:[^\W\d]|[ '-]){3,}")
_NUMBER = re.compile(r"[-+.,]?\d[\d., ]*\S{0,3}")


def without_idle_formulas(table: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """Drop rows that are empty but for the errors and zeros of the user's own formulas."""
    if not names or not all(table[title].hasnans for title in names):
        return table
    rows = table[table[list(names)].isna().all(axis=1)]
    idle = pd.Series(True, rows.index)
    for _, cells in rows.items():
        idle &= cells.isna() | is_error(cells) | as_text(cells).str.fullmatch(r"0(?:[.,]0+)?")
    return table.drop(idle.index[idle])


def without_footer(table: pd.DataFrame, names: Mapping[str, str], log: Log) -> pd.DataFrame:
    """Set aside the last rows, from the first note that no row of data follows."""
    if not names or len(table) < 2:
        return table
    tail = table.tail(_WITHIN_ROWS + 40)
    rows = [
        [c if isinstance(c, str) else "" for c in r] for r in tail.apply(as_text).to_numpy(object)
    ]
    titles, id_title = list(table.columns), row_id(names)
    id_at = None if id_title is None else titles.index(id_title)
    measures = [at for at, title in enumerate(titles) if names.get(title) not in (None, *KEYS)]
    start = len(rows)
    for at in range(len(rows) - 1, max(len(rows) - _WITHIN_ROWS, 0), -1):
        row, above = rows[at], rows[:at]
        column, text = next(((i, cell) for i, cell in enumerate(row) if cell), (0, ""))
        apart = tail.index[at] - tail.index[at - 1] > np.diff(tail.index).min()
        peers = [other[column] for other in above if other[column]][: max(at // 2, 1)]
        has_measure = any(_NUMBER.fullmatch(row[i]) for i in measures)
        has_id = id_at is not None and any(
            _shape(row[id_at]) == _shape(other[id_at]) != "" for other in above[: max(at // 2, 1)]
        )
        has_numbers = any(map(_NUMBER.fullmatch, row))
        lacks_cells = sum(map(bool, row)) < min(sum(map(bool, other)) for other in above[:3])
        after_total = "total" in map(summary_word, rows[at - 1][:2])
        if has_id and (has_numbers or re.search(r"\d", row[id_at or 0])):
            break
        if summary_word(text) and has_numbers:
            continue
        is_note = _is_note(text, peers, alone=not has_numbers) and (lacks_cells or not has_measure)
        is_apart = (apart and (not has_numbers or lacks_cells)) or text.endswith(":")
        is_afterword = apart and after_total and text[:1].isalpha() and " " in text
        is_afterword &= _shape(text) not in map(_shape, peers)
        if is_note or is_afterword or (is_apart and _is_unlike(text, peers)):
            start = at
        elif has_measure and not lacks_cells:
            break
    if start == len(rows):
        return table
    footer = tail.iloc[start:]
    shown = footer.assign(text=[next(filter(None, row), "")[:40] for row in rows[start:]])
    log.note(
        "footer_set_aside",
        "{source}: set aside {rows} of notes under the table ({first_rows}).",
        source=source_of(table),
        rows=counted(len(footer), "row"),
        first_rows=first_rows(shown, np.ones(len(footer), bool), "text"),
    )
    return table.iloc[: -len(footer)]


def _shape(text: str) -> str:
    """`P-07` and `Q-112` have one shape."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", text))


def _is_unlike(text: str, peers: list[str]) -> bool:
    """Whether a cell holds a word, and looks like none of the cells above it."""
    is_name = all(map(_NAME.fullmatch, [text, *peers])) and len(text.split()) < 4 and bool(peers)
    has_word = bool(re.search(r"[^\W\d]{3}", text))
    return has_word and not is_name and _shape(text) not in map(_shape, peers)


def _is_note(text: str, peers: list[str], *, alone: bool) -> bool:
    longest = max((len(peer.split()) for peer in peers), default=1)
    is_marked = bool(re.match(r"[*#†]+ ?[^\W\d]|\(?\d\) |[^:]*[^\W\d] ?:", text))
    is_prose = alone and (len(text.split()) > longest + 1 or bool(_OPENING.match(header_key(text))))
    is_rule = alone and bool(re.fullmatch(r"[-=_*`]{3,}", text))
    broken = is_error(pd.Series([text], dtype="str")).iloc[0]
    return is_rule or (not broken and (is_marked or is_prose) and _is_unlike(text, peers))
