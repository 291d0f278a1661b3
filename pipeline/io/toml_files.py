"""TOML files as Notepad and word processors save them, checked against a model."""

import re
import tomllib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError

from ...core.errors import InputError, suggestion
from .paths import file_name
from .text import read_text

# A double-quoted value with a backslash in it, such as "C:\new\trees.csv".
_WINDOWS_PATH = re.compile(
    r'"((?:[^"\'\n\\]*\\(?![\\"]))+[^"\'\n\\]*\\?)"(?=\s*(?:[,\]}#]|$))', re.M
)


def read_toml(path: str) -> dict[str, Any]:
    """Parse a file. A backslash in a path is a backslash, not the start of an escape."""
    text = _WINDOWS_PATH.sub(_literal_if_path, read_text(path))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1].strip() if at else text.strip().split("\n")[-1]
        raise InputError(f"{file_name(path)}: {error}\n  {line}\n{_advice(line)}".strip()) from None


def _literal_if_path(match: re.Match[str]) -> str:
    only_unicode_escapes = not re.search(r"\\(?!u[0-9a-fA-F]{4})", match[1])
    return match[0] if only_unicode_escapes else f"'{match[1]}'"


def _advice(line: str) -> str:
    if re.search("[“”‘’]", line):
        return 'A word processor has curled the quotes. Use plain ones (").'
    if "\xa0" in line:
        return "The line has a non-breaking space. Type it again with plain spaces."
    if re.search(r"=\s*-?\d+,\d+$", line):
        return "Write the number with a decimal point."
    if re.search(r"(?i)=\s*(true|false)$", line) and not re.search("true|false", line):
        return "Write true and false in lower case."
    if re.search(r"=\s*[^\s\"'\[{]", line) and not re.search(r"=\s*(\d+|true|false)$", line):
        return 'Text, and a number with a unit, go in quotes, as in spacing = "5km".'
    return ""


def validated(
    model: type[BaseModel],
    data: object,
    where: str,
    keys_at: Callable[[Sequence[str]], Iterable[str]] | None = None,
) -> dict[str, Any]:
    """The keys that were given, checked. `keys_at` lists the valid keys of a nested table."""
    try:
        return model.model_validate(data).model_dump(exclude_unset=True)
    except ValidationError as invalid:
        errors = invalid.errors()
        error = next((e for e in errors if e["type"] == "extra_forbidden"), errors[0])
        *tables, key = [part for part in error["loc"] if isinstance(part, str)] or [""]
        if error["type"] == "extra_forbidden":
            known = keys_at(tables) if keys_at else model.model_fields
            raise InputError(f"{where}: unknown key {key!r}. {suggestion(key, known)}") from None
        if error["type"] == "missing" and isinstance(error["loc"][-1], str):
            raise InputError(f"{where}: the key {key!r} is missing.") from None
        key = next(
            (
                part
                for part in reversed(error["loc"])
                if str(part).isidentifier() and part not in ("str", "int", "float", "bool")
            ),
            key,
        )
        raise InputError(f"{where}: {key} = {error['input']!r} is wrong. {error['msg']}.") from None
