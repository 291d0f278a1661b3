"""Options' values as Python, the command line and project files give them."""

import operator
import re
from collections.abc import Iterable, Mapping

from ...core.errors import InputError, choose


def several(given: object, separator: str | None = ",") -> tuple[str, ...]:
    """None, one or many values as texts, split at a pattern. A name in backticks is not split.

    >>> several(["trees, area", "`a,b`", 7]), several(None)
    (('trees', 'area', 'a,b', '7'), ())
    """
    is_many = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    texts = [str(item).strip() for item in (given if is_many else [given]) if item is not None]  # type: ignore[union-attr]
    if separator is None:
        return tuple(texts)
    split = ([t.replace("`", "")] if "`" in t else re.split(separator, t) for t in texts)
    return tuple(part.strip() for parts in split for part in parts if part.strip())


def whole(value: object, flag: str) -> int | None:
    """An option that must be a whole number."""
    if value is None:
        return None
    if isinstance(value, str) and value.strip().isdecimal():
        return int(value)
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputError(f"{flag} {value!r} must be a whole number.")
    return operator.index(value)  # type: ignore[arg-type]


def is_us_system(unit_system: str) -> bool:
    """Whether `--unit-system` asks for US units."""
    return choose(unit_system, {"metric": False, "us": True}, "--unit-system")
