"""What a step has to say beside its tables: notes, warnings, checks and CRS operations."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .errors import InputError, counted, listing
from .languages import later
from .messages import Message, message

CHECK_COLUMNS = ["plot_id", "tree_id", "check", "detail"]
MEND_THEM = message("mend_them", "Mend them")

_Table = TypeVar("_Table", bound=pd.DataFrame)


def source_of(table: pd.DataFrame) -> str:
    """The file that a table was read from. Its index then holds the rows' numbers in that file."""
    return table.attrs.get("source", message("the_table", "the table"))


def first_rows(table: pd.DataFrame, mask: ArrayLike, column: str | None = None) -> str:
    """Name the first marked rows for a message, as in `row 2: -9999, row 7: 0 and 4 more`."""
    at = np.flatnonzero(np.asarray(mask))
    word = message("row_word", table.attrs.get("row_word", later("row")))
    shown: list[str] = [
        message("row", "{word} {row}", word=word, row=str(row)) for row in table.index[at[:5]]
    ]
    if column is not None:
        cells = _as_typed(table.iloc[at[:5]], column)
        shown = [
            message("row_value", "{row}: {value}", row=row, value=_shown(cell))
            for row, cell in zip(shown, cells, strict=True)
        ]
    if len(at) <= 5:
        return listing(shown)
    return message(
        "and_more", "{shown} and {count:,} more", shown=listing(shown), count=len(at) - 5
    )


def _as_typed(rows: pd.DataFrame, column: str) -> list[object]:
    """A column's values, with each missing-value code as the user typed it."""
    codes = rows.attrs.get("typed", {}).get(column, {})
    return [codes.get(row, v) if pd.isna(v) else v for row, v in rows[column].items()]


def _shown(value: Any) -> str:
    if pd.isna(value):
        return message("empty", "empty")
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
            self.problems.append(Problem("warning", getattr(text, "code", code), text))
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
        if not (doubtful := np.asarray(doubtful, bool)).any():
            return
        rows, source = table[doubtful], source_of(table)
        if self.problems is not None:
            self._add_problems(
                "warning",
                check,
                message("doubtful_row", "A row with {problem}.", problem=text),
                rows,
                column,
            )
        else:
            details = _row_details(rows, text)
            self.check(check, details, plot_id=rows.get("plot_id"), tree_id=rows.get("tree_id"))
            self.warn(
                "doubtful_rows",
                "{source}: {rows} with {problem} ({first_rows}). They count, and are listed in "
                "checks.",
                source=source,
                rows=counted(len(rows), "row"),
                problem=text,
                first_rows=first_rows(table, doubtful, column),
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
        table: _Table,
        bad: ArrayLike,
        problem: str,
        *,
        column: str | None = None,
        advice: str = MEND_THEM,
        check: str = "bad_row",
    ) -> _Table:
        """Stop at bad rows; or, under `--skip-bad-rows`, list them in `checks` and drop them.

        `problem` completes "3 rows with ...", and `column` holds the values to show.
        """
        bad = np.asarray(bad, bool)
        if not bad.any():
            return table
        source, rows = source_of(table), table[bad]
        if self.problems is not None:
            level = "warning" if self.skip_bad_rows else "error"
            self._add_problems(
                level,
                check,
                message(
                    "bad_row", "A row with {problem}. {advice}.", problem=problem, advice=advice
                ),
                rows,
                column,
            )
            return table[~bad]
        found = message(
            "bad_rows",
            "{rows} with {problem} ({first_rows})",
            rows=counted(len(rows), "row"),
            problem=problem,
            first_rows=first_rows(table, bad, column),
        )
        if not self.skip_bad_rows:
            raise InputError(
                f"{source}: {found}.\n{advice}, or pass --skip-bad-rows to go on without them."
            )
        details = _row_details(rows, problem, column)
        self.check("skipped_row", details, plot_id=rows.get("plot_id"), tree_id=rows.get("tree_id"))
        self.warn(
            "rows_skipped",
            "{source}: skipped {found}. They are listed in checks.",
            source=source,
            found=found,
        )
        return table[~bad]


def _add_once(lines: list[str], text: str) -> None:
    if text not in lines:
        lines.append(text)


def _row_details(rows: pd.DataFrame, problem: str, column: str | None = None) -> list[Message]:
    """The `detail` of each row in `checks`, with its value in `column` if one is named."""
    shared = {"source": source_of(rows), "problem": problem}
    if not column:
        return [
            message("row_detail", "{source}, row {row}: {problem}", row=row, **shared)
            for row in rows.index
        ]
    return [
        message(
            "row_detail_with_value",
            "{source}, row {row}: {problem} ({value})",
            row=row,
            value=_shown(value),
            **shared,
        )
        for row, value in zip(rows.index, _as_typed(rows, column), strict=True)
    ]
