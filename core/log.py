"""What a step has to say beside its tables: notes, warnings, checks and CRS operations."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .errors import InputError, counted, listing
from .messages import message

CHECK_COLUMNS = ["plot_id", "tree_id", "check", "detail"]


def source_of(table: pd.DataFrame) -> str:
    """The file that a table was read from. Its index then holds the rows' numbers in that file."""
    return table.attrs.get("source", "the table")


def first_rows(table: pd.DataFrame, mask: ArrayLike, column: str | None = None) -> str:
    """Point at the first marked rows, such as `row 2: -9999, row 7: -9999 and 4 more`."""
    at = np.flatnonzero(np.asarray(mask))
    word = table.attrs.get("row_word", "row")
    shown = [f"{word} {table.index[i]}" for i in at[:5]]
    if column is not None:
        cells = _as_typed(table.iloc[at[:5]], column)
        shown = [f"{row}: {_shown(cell)}" for row, cell in zip(shown, cells, strict=True)]
    return listing(shown) + (f" and {len(at) - 5:,} more" if len(at) > 5 else "")


def _as_typed(rows: pd.DataFrame, column: str) -> list[object]:
    """A column's values, with each missing-value code as the user typed it."""
    codes = rows.attrs.get("typed", {}).get(column, {})
    return [codes.get(row, v) if pd.isna(v) else v for row, v in rows[column].items()]


def _shown(value: object) -> str:
    if pd.isna(value):
        return "empty"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


class Problem(NamedTuple):
    """One thing that is wrong with an input, and where it is, as far as that is known."""

    level: Literal["error", "warning"]
    check: str
    detail: str
    file: str | None = None
    row: int | None = None
    column: str | None = None


@dataclass
class Log:
    """Collects a step's remarks. The step prints nothing; the pipeline shows and stores these."""

    skip_bad_rows: bool = False
    problems: list[Problem] | None = None
    """If this is a list, as under `check`, errors are added to it and the step goes on."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    operations: list[str] = field(default_factory=list)
    _checks: list[pd.DataFrame] = field(default_factory=list)

    def note(self, code: str, template: str | None = None, /, **values: object) -> None:
        """Add a line to the summary. The arguments are those of `message`."""
        _add_once(self.notes, code if template is None else message(code, template, **values))

    def warn(self, code: str, template: str | None = None, /, **values: object) -> None:
        """Add something that the analyst must know before trusting the result."""
        text = code if template is None else message(code, template, **values)
        if self.problems is not None:
            self.problems.append(Problem("warning", code, text))
        _add_once(self.warnings, text)

    def refuse(
        self, check: str, text: str, file: str | None = None, column: str | None = None
    ) -> None:
        """Stop at a fault of a whole table or column, past which the step could safely look on."""
        if self.problems is None:
            raise InputError(text)
        self.problems.append(Problem("error", check, text, file, None, column))

    def doubt_rows(
        self, check: str, table: pd.DataFrame, doubtful: ArrayLike, column: str, text: str
    ) -> None:
        """Warn of rows that count although they may be mistakes, and list them in `checks`.

        `text` completes "3 rows with ...".
        """
        rows, source = table[np.asarray(doubtful, bool)], source_of(table)
        if self.problems is not None:
            self._add_problems("warning", check, f"A row with {text}.", rows, column)
        elif len(rows):
            details = [f"{source}, row {row}: {text}" for row in rows.index]
            self.check(check, details, plot_id=rows.get("plot_id"), tree_id=rows.get("tree_id"))
            self.warn(
                f"{source}: {counted(len(rows), 'row')} with {text} "
                f"({first_rows(table, doubtful, column)}). They count, and are listed in checks."
            )

    def _add_problems(
        self,
        level: Literal["error", "warning"],
        check: str,
        detail: str,
        rows: pd.DataFrame,
        column: str | None,
    ) -> None:
        assert self.problems is not None
        source = source_of(rows)
        self.problems += [Problem(level, check, detail, source, row, column) for row in rows.index]

    def operation(self, text: str) -> None:
        """Record a coordinate operation that PROJ chose."""
        _add_once(self.operations, text)

    def check(
        self, check: str, detail: object, *, plot_id: object = None, tree_id: object = None
    ) -> None:
        """Add rows to `checks`. Each argument is one value, or an array with a value a row."""
        given = [np.atleast_1d(np.asarray(v, object)) for v in (plot_id, tree_id, check, detail)]
        columns = dict(zip(CHECK_COLUMNS, np.broadcast_arrays(*given), strict=True))
        self._checks.append(pd.DataFrame(columns, dtype="str"))

    @property
    def checks(self) -> pd.DataFrame:
        """All checks so far."""
        empty = pd.DataFrame(columns=CHECK_COLUMNS, dtype="str")
        return pd.concat([empty, *self._checks], ignore_index=True)

    def drop_bad_rows(
        self,
        table: pd.DataFrame,
        bad: ArrayLike,
        problem: str,
        *,
        column: str | None = None,
        advice: str = "Mend them",
        check: str = "bad_row",
    ) -> pd.DataFrame:
        """Stop at bad rows; or, under `--skip-bad-rows`, list them in `checks` and drop them.

        `problem` completes "3 rows with ...", and `column` holds the values to show.
        """
        bad = np.asarray(bad, bool)
        if not bad.any():
            return table
        source, rows = source_of(table), table[bad]
        if self.problems is not None:
            level = "warning" if self.skip_bad_rows else "error"
            self._add_problems(level, check, f"A row with {problem}. {advice}.", rows, column)
            return table[~bad]
        found = f"{counted(len(rows), 'row')} with {problem} ({first_rows(table, bad, column)})"
        if not self.skip_bad_rows:
            raise InputError(
                f"{source}: {found}.\n{advice}, or pass --skip-bad-rows to go on without them."
            )
        values = (
            [f" ({_shown(v)})" for v in _as_typed(rows, column)] if column else [""] * len(rows)
        )
        details = [
            f"{source}, row {row}: {problem}{value}"
            for row, value in zip(rows.index, values, strict=True)
        ]
        self.check("skipped_row", details, plot_id=rows.get("plot_id"), tree_id=rows.get("tree_id"))
        self.warn(f"{source}: skipped {found}. They are listed in checks.")
        return table[~bad]


def _add_once(lines: list[str], text: str) -> None:
    if text not in lines:
        lines.append(text)
