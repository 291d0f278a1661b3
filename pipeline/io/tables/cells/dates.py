"""Dates as ISO, or as day and month in an order that the dates themselves settle."""

import datetime as dt
import re
from collections.abc import Iterable
from contextlib import suppress

from .....core.errors import InputError

_DAY_ZERO = dt.date(1899, 12, 30)
_MONTHS = (
    "jan/ene",
    "feb/fev",
    "mar",
    "apr/abr",
    "may/mai",
    "jun",
    "jul",
    "aug/ago",
    "sep/set",
    "oct/out",
    "nov",
    "dec/dic/dez",
)
_TIME = r"(?:[T ].*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.]?(\d\d?)[-/.]?(\d\d?){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}){_TIME}")


def parse_dates(texts: Iterable[str], what: str) -> dict[str, dt.date]:
    """The date that each text stands for. Those that are none are left out.

    >>> parse_dates(["01/02/2024", "25/02/2024"], "date")["01/02/2024"]
    datetime.date(2024, 2, 1)
    """
    texts = list(texts)
    last = {
        text: [int(n) for n in m.groups()] for text in texts if (m := _YEAR_LAST.fullmatch(text))
    }
    day_first = any(first > 12 for first, _, _ in last.values())
    month_first = any(second > 12 for _, second, _ in last.values())
    doubtful = [text for text, (first, second, _) in last.items() if first != second]
    if doubtful and day_first == month_first:
        raise InputError(
            f"{what}: nothing settles whether {doubtful[0]} has the day or the month first. "
            "Write dates as year-month-day, such as 2026-05-30."
        )
    parts = {text: (y, b, a) if day_first else (y, a, b) for text, (a, b, y) in last.items()}
    for text in texts:
        if (named := _with_month_name(text)) is not None:
            parts[text] = named
        elif re.fullmatch(r"[2-6]\d{4}(?:[.,]\d+)?", text):  # a spreadsheet's count of days
            parts[text] = (_DAY_ZERO + dt.timedelta(int(text[:5]))).timetuple()[:3]
        elif (match := _YEAR_FIRST.fullmatch(text)) and (len(text) >= 8):
            parts[text] = (int(match[1]), int(match[2]), int(match[3]))
    dates = {}
    for text, (year, month, day) in parts.items():
        with suppress(ValueError):
            dates[text] = dt.date(year, month, day)
    return dates


def _with_month_name(text: str) -> tuple[int, int, int] | None:
    words = [word[:3] for word in re.findall(r"[^\W\d]{3,}", text.lower())]
    months = [
        number for number, names in enumerate(_MONTHS, 1) if set(words) & set(names.split("/"))
    ]
    numbers = sorted(re.findall(r"\d+", text), key=len)
    if len(months) != 1 or len(numbers) != 2 or len(numbers[1]) != 4:
        return None
    return int(numbers[1]), months[0], int(numbers[0])


def parse_date(value: str | dt.date | None, flag: str = "--date") -> dt.date | None:
    """The date that an option gives."""
    if value is None or isinstance(value, dt.date):
        return value
    text = str(value).strip()
    if (date := parse_dates([text], flag).get(text)) is None:
        raise InputError(f"{flag} {value} is not a date. Write it as 2026-05-30.")
    return date
