"""Words, numbers and dates in the language of a report, a crew sheet, a chart or a form.

Everything is English except inside `speaking`. Messages are always made and stored in English, and
`translated` puts one into the language as it is shown. The catalogues are `locales/*.po`.
"""

import datetime as dt
from collections.abc import Generator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import resources
from numbers import Real
from string import Formatter
from typing import Any, Literal, TypeAlias

from .errors import choose
from .messages import Message, capitalised, stored_form

Language: TypeAlias = Literal["en", "es", "pt"]
LOCALES = {"en": "en", "es": "es_MX", "pt": "pt_BR"}

_locale: ContextVar[str] = ContextVar("locale", default="en")


@contextmanager
def speaking(language: str) -> Generator[None]:
    """Use a language until the block ends."""
    token = _locale.set(choose(language, LOCALES, "--language"))
    try:
        yield
    finally:
        _locale.reset(token)


def language_tag() -> str:
    """The language as a page names it, such as `pt-BR`."""
    return _locale.get().replace("_", "-")


def say(template: str, /, **values: Any) -> str:
    """A literal template in the language, filled with values. Text among them is left as it is.

    >>> with speaking("pt"):
    ...     say("{count:,} more rows are in the table.", count=1200)
    'Há mais 1.200 linhas na tabela.'
    """
    values = {name: translated(v) if isinstance(v, Message) else v for name, v in values.items()}
    return _LocalNumbers().format(_catalogue(_locale.get()).get(template, template), **values)


def later(template: str) -> str:
    """Mark a literal for the catalogues where it is written, to be translated where it is used."""
    return template


def known(text: str) -> str | None:
    """Our own fixed words in the language, or `None` if the catalogue does not hold them."""
    return text if _locale.get() == "en" else _catalogue(_locale.get()).get(text)


def translation(text: str) -> str | None:
    """A message in the language. It is `None` for plain text, or if any part has no translation,
    as when an earlier release worded it differently."""
    if _locale.get() == "en":
        return text
    try:
        return _filled(stored_form(text)) if isinstance(text, Message) else None
    except (LookupError, TypeError, ValueError):
        return None


def translated(text: str) -> str:
    """A message in the language if it has a translation. Any other text is left as it is."""
    return translation(text) or text


def number(value: Any, spec: str = "") -> str:
    """`format`, with the language's decimal mark and thousands mark. The digits never differ.

    >>> with speaking("pt"):
    ...     number(1234.56, ",.1f")
    '1.234,6'
    """
    return with_marks(format(value, spec))


def with_marks(digits: str) -> str:
    """A number that was written the English way, with the language's marks."""
    return digits.translate(_marks(_locale.get()))


def date_text(day: dt.date) -> str:
    """A date. English has the ISO form, and the others name the month, so none can be misread."""
    if _locale.get() == "en":
        return day.isoformat()
    from babel.dates import format_date

    return format_date(day, "long", _locale.get())


def _filled(form: Any) -> str:
    values = {
        name: _filled(value) if isinstance(value, Mapping) else value
        for name, value in form["values"].items()
    }
    if form["code"] == "capitalised":
        return str(capitalised(values["phrase"]))
    return _LocalNumbers().format(_catalogue(_locale.get())[form["template"]], **values)


class _LocalNumbers(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, dt.date):
            return date_text(value)
        return number(value, format_spec) if isinstance(value, Real) else format(value, format_spec)


@cache
def _marks(locale: str) -> dict[int, str]:
    if locale == "en":
        return {}
    from babel.numbers import get_decimal_symbol, get_group_symbol

    return {ord("."): get_decimal_symbol(locale), ord(","): get_group_symbol(locale)}


@cache
def _catalogue(locale: str) -> dict[Any, Any]:
    if locale == "en":
        return {}
    from babel.messages.pofile import read_po

    with (resources.files(__package__ or "") / "locales" / f"{locale}.po").open("rb") as file:
        return {entry.id: entry.string for entry in read_po(file) if entry.id and entry.string}
