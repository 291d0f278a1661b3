"""Spells a command line out, so that each flag carries exactly one value."""

import os
import re
from collections.abc import Iterable

from ..io.paths import is_virtual, split_layer
from ..steps.options import Keyword

BARE = "yes"
"""The value given to a flag whose value is optional and was left out."""


def spelled_out(tokens: list[str], keywords: Iterable[Keyword]) -> list[str]:
    """Turn `--by a b` into `--by=a --by=b`, but leave the command's own file where it follows."""
    keywords = list(keywords)
    flags = {k.flag: k for k in keywords if not k.positional and k.scalar is not bool}
    awaits_file = any(keyword.positional for keyword in keywords)
    spelled, rest = [], list(tokens)

    def is_value(token: str, *, optional: bool) -> bool:
        is_flag = re.match(r"-[^\d.]", token) is not None
        return not is_flag and not (optional and awaits_file and _names_a_file(token))

    while rest:
        token = rest.pop(0)
        if (keyword := flags.get("--output" if token == "-o" else token)) is None:
            awaits_file &= not _names_a_file(token)
            spelled.append(token)
            continue
        values = []
        while rest and (keyword.many or not values):
            if not is_value(rest[0], optional=keyword.switch or bool(values)):
                break
            values.append(rest.pop(0))
        values = values or [BARE] * keyword.switch
        spelled += [f"{keyword.flag}={value}" for value in values] or [token]
    return spelled


def _names_a_file(token: str) -> bool:
    path, _ = split_layer(token)
    return is_virtual(path) or (os.path.exists(path) and "." in os.path.basename(path))
