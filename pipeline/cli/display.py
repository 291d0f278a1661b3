"""What the command line shows. Only tables go to standard output."""

import json
import os
import sys
from collections.abc import Generator, Iterable
from contextlib import contextmanager
from pathlib import Path

from ...core.errors import InputError
from ...core.progress import reporting_to
from ..io.store.spreadsheets import csv_text
from ..results import Result
from ..results.result import chain_of, output_table, written_by
from .lines import as_json, say


def show_remarks(notes: Iterable[str], warnings: Iterable[str], indent: str = "") -> None:
    """Show a summary, and then its warnings, where the eye ends."""
    for kind, texts in (("note", notes), ("warning", warnings)):
        for text in texts:
            say(text, kind, indent)


def print_table(result: Result, name: str | None) -> None:
    """Write one table to standard output as CSV."""
    text = csv_text(name or result.main, output_table(result, name, None, flat=True))
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        pass  # the reader has all that it wants, as under `| head`; the warnings still matter
    except OSError as error:
        raise InputError(
            f"The table could not be written whole to standard output ({error.strerror}), so do "
            "not use what arrived. Check that the disk has room, or name a file with -o."
        ) from None


def show_outcome(outcome: object) -> None:
    """Tell what a command that writes its own files did."""
    if isinstance(outcome, dict):
        sys.stdout.write(json.dumps(outcome, indent=1) + "\n")
    elif not isinstance(outcome, Result):
        _show_files(outcome if isinstance(outcome, list | tuple) else [outcome])
    elif files := written_by(outcome):
        chain = chain_of(outcome)
        for step in chain.steps:
            if is_project := outcome.setting(step, "project") is not None:
                say(step)
            record = chain.record(step)
            show_remarks(record.notes, record.warnings, "  " * is_project)
        _show_files(files)
    else:
        show_remarks(outcome.notes, outcome.warnings)


def _show_files(files: Iterable[object]) -> None:
    for path in (Path(file).absolute() for file in files if isinstance(file, str | os.PathLike)):
        show_file(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def show_file(path: str | Path, result: Result | None = None) -> None:
    """Name a file that was written, and for other programs the tables that the step put in it."""
    tables = None
    if result is not None:
        made = chain_of(result).made(result.step)
        tables = list(dict.fromkeys([made.main, *made.tables, *made.columns]))
    say(str(path), "wrote", path=os.path.abspath(path), tables=tables)


@contextmanager
def progress_bars() -> Generator[None]:
    """Show a bar for each long loop in the block, if standard error is a terminal."""
    if as_json.get():
        with reporting_to(lambda text, done, total: say(text, "progress", done=done, total=total)):
            yield
        return
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bars:
        tasks = {}

        def listen(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = bars.add_task(label)
            bars.update(tasks[label], completed=done, total=total, visible=done < total)

        with reporting_to(listen):
            yield
