"""An option is defined once, and the flags, the project's keys and QGIS's dialogs are made from it.

Its type in the command's signature gives its kind, as `kinds.Length` does. Its help is in the
command's docstring; or, if several commands share it, in an `Option` on a type that they all use.
"""

import inspect
import os
import re
import textwrap
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, TypeVar, cast, get_args, get_origin

from ...core.threads import using_threads

Kind: TypeAlias = Literal[
    "length",
    "area",
    "crs",
    "column",
    "chain",
    "table",
    "polygons",
    "raster",
    "map",
    "file",
    "output",
    "folder",
]
"""What a value stands for, where its type does not say.

A `chain` is an earlier step's GeoPackage. A `table` is a sheet, a layer or such a GeoPackage. A
`map` is a raster or polygons, and a `file` any other input. An `output` is a file to write, and a
`folder` one to fill.
"""

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
REQUIRED = inspect.Parameter.empty
_COLLECTIONS = (Sequence, Iterable, Mapping, list, tuple, dict)


@dataclass(frozen=True, repr=False)
class Option:
    """`of` names the input that a `column` belongs to. An `advanced` option is rarely needed."""

    help: str = ""
    kind: Kind | None = None
    of: str | None = None
    advanced: bool = False
    suffix: str | None = None
    """The usual extension of an `output`."""

    def __repr__(self) -> str:
        return self.kind or "..."


Rare: TypeAlias = Annotated[T, Option(advanced=True)]
"""Marks an option that dialogs keep under Advanced."""


@dataclass(frozen=True)
class Keyword:
    """One parameter of a command. `scalar` is `str`, `int`, `float`, `bool` or a `Literal`."""

    name: str
    scalar: Any
    default: Any
    option: Option
    many: bool = False
    positional: bool = False
    switch: bool = False
    """It takes a value, but also means something without one."""
    shared: bool = False
    """It is one of the options that every step takes."""
    is_file: bool = False

    @property
    def flag(self) -> str:
        """Its name on the command line."""
        return "--" + self.name.replace("_", "-")


def keywords_of(function: Callable[..., Any]) -> list[Keyword]:
    """The parameters of a command's function, with `**options` spelled out."""
    keywords, helps = [], _parameter_help(function)
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            (shared,) = get_args(parameter.annotation)
            keywords += [
                keyword(n, hint, shared=True) for n, hint in shared.__annotations__.items()
            ]
        else:
            positional = parameter.kind is not parameter.KEYWORD_ONLY and name != "output"
            hint = Annotated[parameter.annotation, Option(helps.get(name, ""))]
            keywords.append(keyword(name, hint, parameter.default, positional=positional))
    return keywords


def keyword(name: str, hint: Any, default: Any = None, **flags: bool) -> Keyword:
    """The keyword that an annotated type describes."""
    options = _alternatives(hint)
    marks = [option for option in options if isinstance(option, Option)]
    option = Option(**{key: value for mark in marks for key, value in vars(mark).items() if value})
    collections = [option for option in options if get_origin(option) in _COLLECTIONS]
    leaves = [leaf for leaf in options if leaf not in (*marks, *collections)]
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
    default = False if scalar is bool and default is None else default
    return Keyword(name, scalar, default, option, many=bool(collections), switch=switch, **flags)


def _alternatives(hint: Any) -> list[Any]:
    """The types of a union other than `None`, and the `Option` that annotates it."""
    if get_origin(hint) in (typing.Union, types.UnionType, Annotated):
        return [leaf for part in get_args(hint) for leaf in _alternatives(part)]
    return [] if hint is type(None) else [hint]


def command(function: F) -> F:
    """Mark a command's function, and add the help of its shared options to its docstring.

    A command that has `workers` splits its work over that many threads. Arrow's readers and the
    checksums of the inputs have threads of their own.
    """
    entries = (
        f"{word.name}\n{textwrap.indent(textwrap.fill(word.option.help, 92), '    ')}"
        for word in keywords_of(function)
    )
    sections = docstring_sections(function)
    sections = {"": "", "Parameters": ""} | sections | {"Parameters": "\n".join(entries)}
    function.__doc__ = "\n\n".join(
        f"{title}\n{'-' * len(title)}\n{text}" if title else text
        for title, text in sections.items()
    )
    if "workers" not in inspect.signature(function).parameters:
        return function

    @wraps(function)
    def on_its_workers(*arguments: Any, **keywords: Any) -> Any:
        with using_threads(keywords.get("workers")):
            return function(*arguments, **keywords)

    return cast(F, on_its_workers)


def docstring_sections(thing: object) -> dict[str, str]:
    """The sections of a numpydoc docstring by title; the text before them is under `""`."""
    first, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.M)
    titles, texts = ["", *rest[::2]], [first, *rest[1::2]]
    return {title: textwrap.dedent(text).strip() for title, text in zip(titles, texts, strict=True)}


def _parameter_help(function: object) -> dict[str, str]:
    entries = re.split(r"\n(?=\S)", docstring_sections(function).get("Parameters", ""))
    parts = (entry.partition("\n") for entry in entries)
    return {n.strip(): " ".join(body.split()) for head, _, body in parts for n in head.split(",")}
