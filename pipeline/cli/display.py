"""What the command line shows. Only tables go to standard output."""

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


def say(line: str) -> None:
    """Write a line to standard error."""
    sys.stderr.write(line + "\n")


def show_remarks(notes: Iterable[str], warnings: Iterable[str], indent: str = "") -> None:
    """Show a summary, and then its warnings, where the eye ends."""
    for line in [*notes, *(f"Warning: {warning}" for warning in warnings)]:
        say(indent + line.replace("\n", "\n" + indent))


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
    if not isinstance(outcome, Result):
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
        say(f"Wrote {path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path}")


@contextmanager
def progress_bars() -> Generator[None]:
    """Show a bar for each long loop in the block, if standard error is a terminal."""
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
