"""Which header of a table holds each column, given the user's `--col` and `--ignore-col`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain

from .....core.errors import InputError, listing
from .. import positions
from ..sheets.raw import KnownHeaders, RawTable
from .header_recognition import (
    GIRTH,
    Column,
    Match,
    Rename,
    further_matches,
    joined_headers,
    match_column,
    match_header,
    match_rename,
)
from .spellings import header_key


@dataclass
class HeaderRules:
    """The `--col` and `--ignore-col` options of one command, and which of them were used."""

    renames: Sequence[Rename] = ()
    ignored: Sequence[str] = ()
    _used: set[Rename | str] = field(default_factory=set)

    def recognisers(self, columns: Sequence[Column]) -> KnownHeaders:
        """What tells a header row from a title, and a column of numbers from one of ids."""
        columns = [*columns, *(GIRTH for column in columns if column.name == "dbh_cm")]
        wanted = [*columns, *(column for pair in positions.PAIRS for column in pair)]
        renamed = {header_key(rename.header.split(":")[0]) for rename in self.renames} - {""}
        fallbacks = (fallback for column in columns for fallback in column.fallbacks)
        named = {*renamed, "wkt", positions.WKT_IN_WGS84, *fallbacks}

        def could_be_header(cell: str) -> bool:
            return len(cell) < 60 and any(letter.isalpha() for letter in cell)

        @cache
        def kinds(cell: str) -> set[str]:
            return {c.kind for c in wanted if could_be_header(cell) and match_header(c, cell)}

        @cache
        def name(cell: str) -> str | None:
            asked = (r.name for r in self.renames if match_rename(r, None, [cell]))
            spelled = (c.name for c in wanted if match_header(c, cell))
            fallback = (c.name for c in columns if header_key(cell) in c.fallbacks)
            further = (c.name for c in columns if len(cell) > 1 and further_matches(c, [cell]))
            found = chain(asked, spelled, fallback, further)
            return next(found, None) if could_be_header(cell) else None

        return KnownHeaders(
            known=lambda cell: name(cell) is not None or header_key(cell) in named,
            numeric=lambda cell: (
                bool(kinds(cell))
                and kinds(cell).isdisjoint(("id", "text", "date"))
                and header_key(cell) not in named
                and not self.ignores(cell)
            ),
            name=name,
        )

    def for_role(self, role: str) -> dict[str, Rename]:
        """The `--col` of each column. One for this input alone wins over one for all inputs."""
        return {r.name: r for scope in (None, role) for r in self.renames if r.role == scope}

    def ignores(self, header: str) -> bool:
        """Whether `--ignore-col` names the header."""
        named = {name for name in self.ignored if header_key(name) == header_key(header)}
        self._used |= named
        return bool(named)

    def absent(self, role: str) -> set[str]:
        """The columns that no header holds, by the user's word, as in `--col subplot=`."""
        blank = [rename for rename in self.for_role(role).values() if not rename.header]
        self._used.update(blank)
        return {rename.name for rename in blank}

    def position_pair(
        self, raw: RawTable, role: str, headers: Sequence[str], *, required: bool
    ) -> tuple[Column, ...]:
        """The two columns that give the rows' positions, if there are any."""

        def asked(column: Column) -> bool:
            renames = [r for r in self._renames(role) if r.name == column.name]
            return any(match_rename(rename, column, headers) for rename in renames)

        def found(column: Column) -> bool:
            return asked(column) or any(match_header(column, h, exact=raw.ours) for h in headers)

        def guessed(column: Column) -> bool:
            return found(column) or (required and bool(further_matches(column, headers)))

        pairs = [p for p in positions.PAIRS if self.absent(role).isdisjoint(c.name for c in p)]
        pairs.sort(key=lambda pair: not any(map(asked, pair)))
        return next((p for test in (found, guessed) for p in pairs if all(map(test, p))), ())

    def match(
        self, raw: RawTable, role: str, headers: Sequence[str], wanted: Mapping[str, Column]
    ) -> dict[str, Match]:
        """The header of each column that `--col` names, or that has one of its usual spellings."""
        matches: dict[str, Match] = {}
        axes = [header for header in headers if header_key(header) in {"x", "y"} & wanted.keys()]
        for rename in self._renames(role):
            if rename.name not in wanted and match_rename(rename, None, axes):
                continue  # it is meant for another input, and here the column is a coordinate
            if match := match_rename(rename, wanted.get(rename.name), headers):
                matches[rename.name] = match
                self._used.add(rename)
            elif parts := joined_headers(rename, headers):
                matches[rename.name] = Match(parts[-1], copied=True, before=tuple(parts[:-1]))
                self._used.add(rename)
            elif rename.role is not None:
                raise InputError(
                    f"--col {rename.text}: {raw.name} has no such column. "
                    f"Its columns are {listing(headers, 25)}."
                )
        # Our own names first, so that no other column claims one as an alias.
        for name, column in sorted(wanted.items(), key=lambda item: item[0] not in headers):
            free = [h for h in unmatched(headers, matches) if h == name or h not in wanted]
            if name not in matches and (
                match := match_column(column, free, raw.name, exact=raw.ours)
            ):
                matches[name] = match
        return matches

    def refuse_unused(self) -> None:
        """Stop at a `--col` or an `--ignore-col` that fitted no input, which is likely misspelt."""
        if unused := [rename.text for rename in self.renames if rename not in self._used]:
            raise InputError(
                f"--col {unused[0]}: no input has that column. The form is OURS=YOURS, "
                "as in plot_id=CN, dbh_cm=DIA:in or trees.plot_id=PLT_CN."
            )
        if unused := [name for name in self.ignored if name not in self._used]:
            raise InputError(f"--ignore-col {unused[0]}: no input has that column.")

    def _renames(self, role: str) -> list[Rename]:
        """Those for this input alone come last, and so win."""
        absent = self.absent(role)
        scoped = (r for scope in (None, role) for r in self.renames if r.role == scope)
        return [rename for rename in scoped if rename.header and rename.name not in absent]


def unmatched(headers: Iterable[str], matches: Mapping[str, Match]) -> list[str]:
    """The headers that hold none of our columns so far."""
    taken = {header for match in matches.values() for header in (*match.before, match.header)}
    return [header for header in headers if header not in taken]


def new_names(
    headers: Sequence[str],
    wanted: Mapping[str, Column],
    matches: Mapping[str, Match],
    reserved: Iterable[str],
    *,
    ours: bool,
) -> dict[str, str]:
    """Our names for the matched headers, and `NAME_input` for any that could be taken for ours."""
    moved = {name: match for name, match in matches.items() if not match.copied}
    names = {match.header: name for name, match in moved.items()}
    if len(names) < len(moved):
        raise InputError(f"--col gives one column two meanings, among {listing(moved)}.")
    taken = {name.casefold() for name in [*matches, *reserved]}
    chosen = [wanted[name] for name in matches if name in wanted and not matches[name].copied]
    for header in headers:
        rival = any(match_header(column, header, exact=ours) for column in chosen)
        if header not in names and (rival or header in wanted or header.casefold() in taken):
            names[header] = f"{header}_input"
            while names[header] in headers:
                names[header] += "_input"
    return names
