"""Makes a command of a function: parse its keywords as flags, call it, write its result."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal

from cyclopts import App, Group, Parameter

from ...core.errors import InputError, counted
from ...core.log import Log
from ..catalogue import function_of
from ..io.paths import split_layer
from ..io.store.write import check_table_output
from ..results import Result
from ..results.result import write_result
from ..steps.flags import WRITING, examples_of, flags_of, writes_itself
from ..steps.options import REQUIRED, Keyword, Option, docstring_sections, keywords_of
from . import display
from .tokens import BARE, spelled_out

_ARGUMENTS, _FLAGS, _OUTPUT, _INPUT = (
    Group(title, sort_key=order)
    for order, title in enumerate(("Input", "Options", "Output", "Reading files"))
)
_PROGRESS = Keyword(
    "progress",
    Literal["json"],
    None,
    Option("Write progress and messages to standard error as lines of JSON, for other programs."),
)


def command_app(name: str, **place: Any) -> App:
    """The command, with its flags and help."""
    function = function_of(name)
    own = {keyword.name for keyword in keywords_of(function)}
    keywords = {keyword.name: keyword for keyword in [*flags_of(name), _PROGRESS]}

    def command(*arguments: Any, **flags: Any) -> None:
        given = signature.bind(*arguments, **flags).arguments
        given = {key: _value(keywords[key], value) for key, value in given.items()}
        given = {key: value for key, value in given.items() if value is not None}
        passed = {key: value for key, value in given.items() if key in own}
        if writes_itself(name):
            _run(function, passed)
        else:
            _run_and_write(function, passed, given)

    signature = inspect.Signature([_parameter(keyword) for keyword in keywords.values()])
    command.__signature__ = signature  # type: ignore[attr-defined]
    command.__annotations__ = {key: p.annotation for key, p in signature.parameters.items()}
    return App(name=name.split()[-1], help=_help(function), default_command=command, **place)


def command_tokens(name: str, tokens: list[str]) -> list[str]:
    """A command line in the form that the command's app parses."""
    return spelled_out(tokens, [*flags_of(name), _PROGRESS])


def _run(function: Callable[..., Any], passed: dict[str, Any]) -> None:
    with display.progress_bars():
        outcome = function(**passed)
    display.show_outcome(outcome)


def _run_and_write(
    function: Callable[..., Result], passed: dict[str, Any], given: dict[str, Any]
) -> None:
    output, table, overwrite = (given.get(keyword.name) for keyword in WRITING)
    if output is not None:
        check_table_output(output, overwrite=bool(overwrite), inputs=_paths_in(passed))
    with display.progress_bars():
        result = function(**passed)
    if output is None:
        display.print_table(result, table)
        display.show_remarks(result.notes, result.warnings)
    else:
        log = Log()
        write_result(result, output, log, table=table, overwrite=bool(overwrite))
        display.show_remarks(result.notes + log.notes, result.warnings + log.warnings)
        display.show_file(output, result)
    if errors := result.setting(result.step, "errors"):
        raise InputError(f"The inputs have {counted(errors, 'error')}. See the table `problems`.")


def _paths_in(passed: dict[str, Any]) -> list[str]:
    """Any argument that might name a file, `NAME=FILE` included."""
    values = [
        v for value in passed.values() for v in (value if isinstance(value, list) else [value])
    ]
    texts = [value for value in values if isinstance(value, str)]
    return [
        split_layer(path)[0] for text in texts for path in (text, text.partition("=")[2]) if path
    ]


def _value(keyword: Keyword, value: Any) -> Any:
    if keyword.switch and value in (BARE, [BARE]):
        return True
    return value


def _parameter(keyword: Keyword) -> inspect.Parameter:
    flag = keyword.flag
    is_writing = keyword.name in ("output", "table", "overwrite", "to_crs", "progress")
    group = _OUTPUT if is_writing else _INPUT if keyword.shared else _FLAGS
    default, text = keyword.default, keyword.option.help
    if default is not REQUIRED and keyword.scalar is not bool:
        is_shown = isinstance(default, str | int | float) and default is not False
        if is_shown and "default" not in text:
            text += f" The default is `{default}`."
        default = None  # so that the function's own default applies
    hint = list[keyword.scalar] if keyword.many else keyword.scalar
    metavar = None
    if keyword.scalar is str and not keyword.positional:
        metavar = "FILE" if keyword.is_file else "TEXT"
    settings = Parameter(
        name=None if keyword.positional else [flag, "-o"] if flag == "--output" else flag,
        help=text,
        group=_ARGUMENTS if keyword.positional else group,
        metavar=metavar,
        show_default=False,
        json_list=False,
    )
    kind = (
        inspect.Parameter.POSITIONAL_ONLY if keyword.positional else inspect.Parameter.KEYWORD_ONLY
    )
    hint = hint | None if default is None else hint
    return inspect.Parameter(
        keyword.name, kind, default=default, annotation=Annotated[hint, settings]
    )


def _help(function: Callable[..., Any]) -> str:
    examples = "\n\n".join(f"`{example}`" for example in examples_of(function))
    return f"{docstring_sections(function)['']}\n\n**For example**\n\n{examples}"
