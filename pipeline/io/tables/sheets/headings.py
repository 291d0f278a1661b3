"""Headers that take more than one row: groups above them, and units or second words below."""

import re
from collections.abc import Sequence

import pandas as pd

from .....core.units import is_unit, unit_symbol
from ..cells.numbers import NOT_A_VALUE
from ..columns.spellings import header_key
from .raw import KEYS, KnownHeaders

_NO_UNIT = re.compile(r"[-–—_./ ]*|n/?a", re.IGNORECASE)
_UNDER_AN_ID = re.compile(
    r"#|n[o°º]?\.?|n[uú]m\w*\.?|id|c[oó]d\w*\.?|text[eo]?|name|nom(?:bre|e)?", re.IGNORECASE
)
_NUMBER = re.compile(r"[-+.,]?\d")


def join_headings(
    top: Sequence[Sequence[str]], body: pd.DataFrame, headers: KnownHeaders
) -> tuple[list[str], pd.DataFrame]:
    """One title for each column, and the body without the rows that belong to the header."""
    width = body.shape[1]
    titles = _cleaned(top[-1], width)
    if len(top) > 1:
        titles = _with_row_above(_cleaned(top[-2], width), titles, body, headers)
    for _ in range(2):  # second words, then units
        if min(body.shape) < 2:
            break
        first, *rest = body.head(12).astype("str").fillna("").to_numpy().tolist()
        cells = ["" if _NO_UNIT.fullmatch(c.strip("()[]")) else c for c in _cleaned(first, width)]
        over_numbers = [any(map(_NUMBER.match, column)) for column in zip(*rest, strict=True)]
        if _are_units(cells, over_numbers):
            titles = list(map(_with_unit, titles, cells))
        elif _are_second_words(titles, cells, over_numbers, headers):
            titles = _with_row_below(titles, cells, headers)
        elif any(first) and all(re.fullmatch(r"[-=_ ]*", cell) for cell in first):
            pass  # a rule under the header
        else:
            break
        body = body.iloc[1:]
    return titles, body


def _cleaned(row: Sequence[str], width: int) -> list[str]:
    cells = [" ".join(cell.replace("\ufeff", "").split()) for cell in row]
    return (cells + [""] * width)[:width]


def _has_numbers(cells: Sequence[str]) -> bool:
    return any(re.search(r"(?<![a-zA-Z^])\d", cell) for cell in cells)


def _are_units(cells: list[str], over_numbers: list[bool]) -> bool:
    """Units must stand over numbers, since `MI` and `IN` are also the names of states."""
    units = sum(
        is_unit(cell.strip("()[] ")) and over
        for cell, over in zip(cells, over_numbers, strict=True)
    )
    return not _has_numbers(cells) and 2 * units > sum(map(bool, cells))


def _with_unit(title: str, unit: str) -> str:
    unit = unit.strip("()[] ")
    stated = header_key(title).endswith("_" + header_key(unit_symbol(unit)))
    return f"{title} ({unit})" if is_unit(unit) and not stated else title


def _are_second_words(
    titles: list[str], cells: list[str], over_numbers: list[bool], headers: KnownHeaders
) -> bool:
    """Whether a row has words where the rows under it have numbers, and holds no id."""
    ids = [
        not cell or _UNDER_AN_ID.fullmatch(cell.strip("()"))
        for title, cell in zip(titles, cells, strict=True)
        if headers.name(title) in KEYS
    ]
    words = [cell for cell, over in zip(cells, over_numbers, strict=True) if cell and over]
    return (
        all(ids)
        and not any(map(_NUMBER.match, cells))
        and any(word.lower() not in NOT_A_VALUE for word in words)
        and (bool(ids) or any(map(headers.name, cells)))
    )


def _with_row_below(titles: list[str], cells: list[str], headers: KnownHeaders) -> list[str]:
    """A title over several columns is typed above the first of them."""
    taken = {headers.name(title) for title in titles}
    joined, group = [], ""
    for title, cell in zip(titles, cells, strict=True):
        group = title or (group if cell else "")
        both, ours = f"{group} {cell}".strip(), headers.name(title)
        if not cell:
            joined.append(title)
        elif group and is_unit(cell.strip("()[] ")):
            joined.append(_with_unit(group, cell))
        elif headers.name(both):
            joined.append(both)
        elif headers.name(cell) not in (None, *taken):
            joined.append(cell)
        elif ours and not ours.endswith(("_cm", "_m", "_ha")):  # there the word may be a unit
            joined.append(title)
        else:
            alone = not title and cells.count(cell) == 1 and not headers.name(cell)
            joined.append(cell if alone else both)
    return joined


def _with_row_above(
    above: list[str], titles: list[str], body: pd.DataFrame, headers: KnownHeaders
) -> list[str]:
    """The row above may be a mere title, so it only completes headers that say too little."""
    if sum(map(bool, above)) < 2 or any(_NUMBER.match(cell) or ":" in cell for cell in above):
        return titles
    joined, group = [], ""
    for at, (upper, title) in enumerate(zip(above, titles, strict=True)):
        group, both = upper or group, f"{upper} {title}"
        if not title:
            joined.append(upper if upper and body[at].notna().any() else "")
        elif upper and is_unit(title.strip("()[] ")) and not headers.name(title):
            joined.append(_with_unit(upper, title))
        elif upper and headers.name(both) and not headers.name(title):
            joined.append(both)
        else:
            joined.append(f"{group} {title}".strip() if titles.count(title) > 1 else title)
    return joined
