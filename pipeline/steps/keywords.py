"""A command's function seen as plain options, which flags and project keys are both made from."""

import builtins
import inspect
import os
import re
import textwrap
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from .shared_options import Options

REQUIRED = inspect.Parameter.empty
_COLLECTIONS = (Sequence, Iterable, Mapping, list, tuple, dict)
_OPTION_DEFAULTS = {"skip_bad_rows": False}


@dataclass(frozen=True)
class Keyword:
    """One parameter of a function. `scalar` is `str`, `int`, `float`, `bool` or a `Literal`."""

    name: str
    scalar: Any
    default: Any
    help: str
    many: bool = False
    positional: bool = False
    switch: bool = False
    """It takes a value, but also means something without one."""
    shared: bool = False
    is_file: bool = False

    @property
    def flag(self) -> str:
        """Its name on the command line."""
        return "--" + self.name.replace("_", "-")


def keywords_of(function: Callable[..., Any]) -> list[Keyword]:
    """The parameters of a command's function, with `**options` spelled out."""
    helps = parameter_help(function)
    keywords = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            shared = parameter_help(Options)
            keywords += [
                _keyword(key, hint, _OPTION_DEFAULTS.get(key), shared[key], shared=True)
                for key, hint in Options.__annotations__.items()
            ]
        else:
            positional = parameter.kind is not parameter.KEYWORD_ONLY and name != "output"
            hint, text = _resolved(parameter.annotation, function), helps.get(name, "")
            keywords.append(_keyword(name, hint, parameter.default, text, positional=positional))
    return keywords


def docstring_sections(thing: object) -> dict[str, str]:
    """The sections of a numpydoc docstring by title; the text before them is under `""`."""
    first, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.M)
    titles, texts = ["", *rest[::2]], [first, *rest[1::2]]
    return {title: textwrap.dedent(text).strip() for title, text in zip(titles, texts, strict=True)}


def parameter_help(thing: object) -> dict[str, str]:
    """What a docstring says of each parameter."""
    entries = re.split(r"\n(?=\S)", docstring_sections(thing).get("Parameters", ""))
    helps = {}
    for head, _, body in (entry.partition("\n") for entry in entries):
        for name in head.split(":")[0].split(","):
            helps[name.strip()] = " ".join(body.split())
    return helps


def _resolved(hint: Any, function: Callable[..., Any]) -> Any:
    """A quoted hint may name a library that is not imported; all that matters is the rest."""
    if not isinstance(hint, str):
        return hint

    class Names(dict[str, Any]):
        def __missing__(self, name: str) -> Any:
            known = function.__globals__ | vars(builtins)
            return known.get(name, _Unimported)

    holder = types.SimpleNamespace(__annotations__={"hint": re.sub(r"(\w+)(\.\w+)+", r"\1_", hint)})
    return typing.get_type_hints(holder, function.__globals__, Names())["hint"]


class _Unimported:
    pass


def _alternatives(hint: Any) -> list[Any]:
    if get_origin(hint) in (typing.Union, types.UnionType):
        return [leaf for part in get_args(hint) for leaf in _alternatives(part)]
    return [] if hint is type(None) else [hint]


def _keyword(name: str, hint: Any, default: Any, text: str, **flags: bool) -> Keyword:
    options = _alternatives(hint)
    collections = [option for option in options if get_origin(option) in _COLLECTIONS]
    leaves = [option for option in options if option not in collections]
    for collection in collections:
        leaves += _alternatives(get_args(collection)[0])
    literals = [value for leaf in leaves if get_origin(leaf) is Literal for value in get_args(leaf)]
    if leaves and all(get_origin(leaf) is Literal for leaf in leaves):
        scalar = Literal[tuple(dict.fromkeys(literals))]  # type: ignore[valid-type]
    else:
        kinds = set(leaves)
        fits = [(bool, {bool}), (int, {int}), (float, {int, float})]
        scalar = next((kind for kind, allowed in fits if kinds and kinds <= allowed), str)
    switch = bool in leaves and scalar is not bool
    flags["is_file"] = any((get_origin(leaf) or leaf) in (os.PathLike, Path) for leaf in leaves)
    return Keyword(name, scalar, default, text, many=bool(collections), switch=switch, **flags)
