"""The command line. Each command's flags and help come from its function in `plotframe`."""

import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

from cyclopts import App, CycloptsError, Group, Parameter

from ...core.errors import InputError, suggestion
from ...core.version import VERSION
from ..catalogue import COMMANDS, FAMILIES
from . import lines
from .memory import lack_of_memory, out_of_memory

_ABOUT = """Forest inventory from a boundary to plots, weights, corrected tallies and estimates.

Try `plotframe demo`. Each command's `--help` has an example."""
_SHELLS = ("bash", "zsh", "fish")


def main() -> None:
    """Run the process's command line, and exit with its code."""
    # Unlike the unbuffered stream that Python may have set up, this one finishes a short write.
    # Without any standard output, it is one that refuses to be written.
    handle = sys.stdout.fileno() if sys.stdout else os.open(os.devnull, os.O_RDONLY)
    sys.stdout = open(handle, "w", encoding="utf-8", errors="replace", closefd=False)  # noqa: SIM115
    sys.stderr = sys.stderr or open(os.devnull, "w")  # noqa: SIM115
    sys.stderr.reconfigure(errors="replace")  # type: ignore[attr-defined]
    # Unwinding, as for Ctrl-C, removes any half-written file.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    code = run(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # Python would try once more as it exits, and end in a traceback
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(code)


def run(tokens: Sequence[str]) -> int:
    """Run one command line: 0 on success, 2 for what the user can mend, 130 if interrupted."""
    lines.as_json.set("--progress=json" in tokens or ("--progress", "json") in pairwise(tokens))
    try:
        _dispatch(list(tokens))
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`
        return 0
    except Exception as error:
        if (lack := lack_of_memory(error)) is not None:
            return _ending("error", out_of_memory(lack), 2)
        if not isinstance(error, InputError | OSError):
            raise
        return _ending("error", str(error), 2)
    except KeyboardInterrupt:
        return _ending("interrupted", "Interrupted. No file was left half written.", 130)
    return 0


def _ending(kind: str, message: str, code: int) -> int:
    with suppress(OSError):
        lines.say(message, kind)
    return code


def _dispatch(tokens: list[str]) -> None:
    chosen = next((name for name in COMMANDS if tokens[: len(name.split())] == name.split()), None)
    if chosen is None:
        _refuse_unknown(tokens)
    app = _app([chosen] if chosen else [])
    if chosen is not None:
        from .adapter import command_tokens

        tokens = command_tokens(chosen, tokens)
    try:
        app(tokens, exit_on_error=False, print_error=False)
    except CycloptsError as error:
        raise InputError(f"{error}\nSee `plotframe {chosen or tokens[0]} --help`.") from None


def _refuse_unknown(tokens: list[str]) -> None:
    family = tokens[:1] if tokens and tokens[0] in FAMILIES else []
    word = next(iter(tokens[len(family) :]), "-")
    if not word.startswith("-") and word != "completion":
        names = [name.split() for name in COMMANDS]
        known = [name[len(family)] for name in names if name[: len(family)] == family]
        raise InputError(f"There is no command {word!r}. {suggestion(word, known)}")


def _app(loaded: Sequence[str]) -> App:
    """The whole command line. Only the `loaded` commands have flags, which cost an import."""
    app = App(
        name="plotframe",
        help=_ABOUT,
        version=VERSION,
        default_parameter=Parameter(negative=()),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    sections = dict.fromkeys(command.group for command in COMMANDS.values())
    groups = {title: Group(title, sort_key=order) for order, title in enumerate(sections)}
    groups["other"] = app["--help"].group = app["--version"].group = Group("Other", sort_key=99)
    for order, (name, command) in enumerate(COMMANDS.items()):
        *family, word = name.split()
        parent = app
        place: dict[str, Any] = {"group": groups[command.group], "sort_key": order}
        if family:
            if family[0] not in app:
                app.command(App(name=family[0], help=FAMILIES[family[0]], **place))
            parent, place = app[family[0]], {"sort_key": order}
        if name in loaded:
            from .adapter import command_app

            parent.command(command_app(name, **place))
        else:
            parent.command(App(name=word, help=command.summary, **place))
    app.command(_completion, name="completion", group=groups["other"])
    return app


def _completion(shell: str, /) -> None:
    """Print a script that completes commands and flags in a shell.

    Run `plotframe completion bash > ~/.plotframe.bash`, and source that file in `~/.bashrc`.

    Parameters
    ----------
    shell
        bash, zsh or fish.
    """
    if shell not in _SHELLS:
        raise InputError(f"There is no completion for {shell!r}. {suggestion(shell, _SHELLS)}")
    sys.stdout.write(_app(list(COMMANDS)).generate_completion(shell=shell))
