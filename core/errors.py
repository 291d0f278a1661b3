"""The one error that users can mend, and the phrases that its messages share."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import TypeVar

from .messages import Message, joined, message

T = TypeVar("T")


class InputError(ValueError):
    """A fault in the user's files or options. The message gives the value, rule and way out."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items, and count the rest.

    >>> listing("abcde", most=3)
    'a, b, c and 2 more'
    """
    items = list(items)
    shown = ", ".join(str(item) for item in items[:most])
    if any(isinstance(item, Message) for item in items[:most]):
        shown = joined(item if isinstance(item, str) else str(item) for item in items[:most])
    if len(items) <= most:
        return shown
    return message("and_more", "{shown} and {count:,} more", shown=shown, count=len(items) - most)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Put a count before its noun.

    >>> counted(1, "plot"), counted(1200, "stratum", "strata")
    ('1 plot', '1,200 strata')
    """
    word = noun if count == 1 else plural or noun + "s"
    return message("counted", "{count:,} " + word, count=count)


def suggestion(word: str, known: Iterable[object]) -> str:
    """Name the nearest known word, or else list them.

    >>> suggestion("spaceing", ["spacing", "panels"])
    "Did you mean 'spacing'?"
    """
    names = {str(name).lower(): str(name) for name in known}
    if near := get_close_matches(word.lower(), names, n=1):
        return f"Did you mean {names[near[0]]!r}?"
    return f"Choose from: {listing(names.values(), most=25)}."


def choose(name: str, table: Mapping[str, T], flag: str) -> T:
    """Look an option's value up in a table of methods, rules or formats."""
    key = str(name).strip().lower()
    if key not in table:
        raise InputError(f"{flag} {name!r} is not known. {suggestion(key, table)}")
    return table[key]
