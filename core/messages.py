"""Sentences that keep their code and their values, so that they can be translated."""

from collections.abc import Iterable, Mapping
from typing import Any


class Message(str):
    """English text, made by filling a template's named fields with values.

    >>> found = message("plots_drawn", "Drew {count:,} plots.", count=1200)
    >>> found, found.code, found.values
    ('Drew 1,200 plots.', 'plots_drawn', {'count': 1200})
    """

    code: str
    template: str
    values: Mapping[str, Any]


def message(code: str, template: str, /, **values: Any) -> Message:
    """A message. The template is a literal, and a value that is itself words is a message too."""
    made = Message(template.format(**values))
    made.code, made.template, made.values = code, template, values
    return made


def joined(parts: Iterable[str], mark: str = ",") -> str:
    """Phrases in a row, each of which keeps its own translation.

    >>> joined(["one", "two", "three"], ";")
    'one; two; three'
    """
    parts = list(parts)
    if len(parts) < 2:
        return parts[0] if parts else ""
    first, rest = joined(parts[: len(parts) // 2], mark), joined(parts[len(parts) // 2 :], mark)
    return message("joined", "{first}{mark} {rest}", first=first, mark=mark, rest=rest)


def capitalised(text: str) -> str:
    """A phrase that starts a sentence, in any language."""
    made = Message(text[:1].upper() + text[1:])
    made.code, made.template, made.values = "capitalised", "{phrase}", {"phrase": text}
    return made


def stored_form(value: object) -> object:
    """A message as `provenance` holds it, with the messages among its values."""
    if hasattr(value, "dtype"):
        return value.tolist()  # type: ignore[attr-defined]
    if not isinstance(value, Message):
        return value
    values = {name: stored_form(item) for name, item in value.values.items()}
    return {"code": value.code, "template": value.template, "values": values}
