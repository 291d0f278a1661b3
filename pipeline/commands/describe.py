"""`plotframe describe`."""

from typing import Any, Literal, get_args, get_origin

from ...core.version import VERSION
from ..catalogue import COMMANDS, function_of
from ..steps.flags import examples_of, flags_of
from ..steps.options import REQUIRED, Keyword, command, docstring_sections

_KINDS = {bool: "switch", int: "integer", float: "number", str: "text"}


@command
def describe_commands() -> dict[str, Any]:
    """Describe every command and its options, for programs that make dialogs or pages from them.

    Examples
    --------
    plotframe describe
    """
    commands = [
        {
            "name": name,
            "function": listed.function,
            "group": listed.group,
            "summary": listed.summary,
            "description": docstring_sections(function_of(name))[""],
            "examples": examples_of(function_of(name)),
            "options": list(map(_option, flags_of(name))),
        }
        for name, listed in COMMANDS.items()
    ]
    return {"version": VERSION, "commands": commands}


def _option(keyword: Keyword) -> dict[str, Any]:
    option, is_choice = keyword.option, get_origin(keyword.scalar) is Literal
    return {
        "name": keyword.name,
        "flag": None if keyword.positional else keyword.flag,
        "kind": option.kind or ("choice" if is_choice else _KINDS[keyword.scalar]),
        "help": option.help,
        "required": keyword.default is REQUIRED,
        "default": None if keyword.default is REQUIRED else keyword.default,
        "many": keyword.many,
        "choices": list(get_args(keyword.scalar)) if is_choice else None,
        "of": option.of,
        "suffix": option.suffix,
        "advanced": option.advanced or keyword.shared or keyword.name == "table",
        "shared": keyword.shared,
    }
