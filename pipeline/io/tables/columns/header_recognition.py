"""The columns that a command wants, and which of a file's headers holds each."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Literal, NamedTuple, TypeAlias

from .....core.errors import InputError, listing, suggestion
from .....core.units import DIAMETER, Dimension, is_us, unit_symbol
from ...store.us_units import us_twin
from .spellings import WITH_UNIT, header_key, header_words, means, phrase, phrases, words

Kind: TypeAlias = Literal[
    "id", "text", "number", "integer", "flag", "azimuth", "angle", "date", "lon", "lat"
]
_DEGREES = Dimension("angle", {"deg": 1.0, "gon": 0.9}, "45deg")
_KIND_DIMENSIONS: dict[str, Dimension] = dict.fromkeys(("azimuth", "lon", "lat"), _DEGREES)


@dataclass(frozen=True)
class Column:
    """One column that a command reads.

    Kinds: `id` and `text` stay text; `number` (which also takes yes and no if it runs from 0 to
    1), `integer` and `flag`; `azimuth` (0 to 360, from degrees, DMS or a quadrant bearing);
    `angle` (signed degrees or DMS); `date`.

    A `required` column must be there. Empty cells are bad rows if it is `complete`, which by
    default a required column is. With a `dimension`, a unit in the header or in `--col` is
    converted to the unit in `name`. `aliases` add to the usual spellings, and `fallbacks` are
    tried only if none of those is there.
    """

    name: str
    kind: Kind = "number"
    _: KW_ONLY
    required: bool = False
    complete: bool | None = None
    dimension: Dimension | None = None
    low: float | None = None
    high: float | None = None
    aliases: tuple[str, ...] = ()
    fallbacks: tuple[str, ...] = ()

    @property
    def units(self) -> Dimension | None:
        """The units that its values may come in."""
        return self.dimension or _KIND_DIMENSIONS.get(self.kind)


GIRTH = Column("girth_cm", dimension=DIAMETER, low=0)
"""Wherever a command reads `dbh_cm`, this may stand for it."""


class Match(NamedTuple):
    """A header that holds a column, the factor to our unit, and the unit that it states."""

    header: str
    factor: float = 1.0
    unit: str | None = None
    copied: bool = False
    """The user's column stays beside ours, under its own name."""
    before: tuple[str, ...] = ()
    """For an id that is put together from several columns, those before `header`."""


class Rename(NamedTuple):
    """One `--col [ROLE.]NAME=HEADER[:UNIT]`. An empty header says that no column holds the name."""

    role: str | None
    name: str
    header: str
    text: str


def parse_renames(col: str | Iterable[str] | Mapping[str, str] | None) -> list[Rename]:
    """Read the `--col` options.

    >>> parse_renames("trees.dbh_cm=DIA:in")[0][:3]
    ('trees', 'dbh_cm', 'DIA:in')
    """
    if isinstance(col, Mapping):
        col = [f"{name}={header}" for name, header in col.items()]
    renames = []
    for text in [col] if isinstance(col, str) else col or []:
        if not (match := re.fullmatch(r"\s*(?:(\w+)\.)?([^=]+?)\s*=\s*(.*?)\s*", text)):
            raise InputError(f"--col {text} must have the form plot_id=CN, or dbh_cm=DIA:in.")
        renames.append(Rename(match[1], match[2], match[3], text))
    return renames


def match_rename(rename: Rename, column: Column | None, headers: Sequence[str]) -> Match | None:
    """The header that a `--col` names, if this table has it."""
    head, _, tail = rename.header.rpartition(":")
    for wish, unit in [(rename.header, None), (head, tail)]:
        alike = [h for h in headers if wish and header_key(h) == header_key(wish)]
        if wish not in headers and len(alike) != 1:
            continue
        header = wish if wish in headers else alike[0]
        if column is None or column.units is None:
            if unit is not None and column is not None:
                raise InputError(f"--col {rename.text}: {column.name} takes no unit.")
            return Match(header) if unit is None else None
        if unit is not None:
            return Match(header, column.units.factor(unit, f"--col {rename.text}"), unit)
        stated = (_with_unit(header, stem, column) for stem in _stems(header_key(header)))
        known = [match_header(column, header), *further_matches(column, [header]), *stated]
        return next(filter(None, known), Match(header))._replace(copied=False)
    return None


def joined_headers(rename: Rename, headers: Sequence[str]) -> list[str]:
    """The headers of `--col plot_id=Stand+Plot`, if this table has them all."""
    found = [
        match_rename(rename._replace(header=part.strip()), None, headers)
        for part in rename.header.split("+")
    ]
    return [match.header for match in found if match] if all(found) and len(found) > 1 else []


def match_header(column: Column, header: str, *, exact: bool = False) -> Match | None:
    """Whether a header is a spelling of the column; if `exact`, only our own two names count."""
    key, twin = header_key(header), us_twin(column.name)
    if key == header_key(column.name):
        return Match(header, unit="metric" if twin else None)
    if twin and key == twin[0]:
        return Match(header, twin[1], "ft")
    if exact:
        return None
    if column.units and (unit := WITH_UNIT.get(column.name, {}).get(key)):
        return Match(header, column.units.factor(unit, header), unit)
    if len(header) == 10 and column.name.startswith(header) and not twin:  # cut by a Shapefile
        return Match(header)
    stems, joined = _spellings(column.name, column.aliases)
    if key.replace("_", "") in joined:
        return Match(header)
    with_unit = (_with_unit(header, stem, column) for stem in stems if key.startswith(stem))
    return next(filter(None, with_unit), None)


@cache
def _spellings(name: str, aliases: tuple[str, ...]) -> tuple[list[str], set[str]]:
    """A column's names without their unit, and the same with their words run together."""
    own = name if name == "per_ha" else re.sub(r"_(m[23]?_ha|ha|cm|m[23]?|deg)$", "", name)
    stems = [own, name, *words("usual", name), *map(header_key, aliases)]
    return stems, {stem.replace("_", "") for stem in stems}


def _stems(key: str) -> list[str]:
    return [key[: gap.start()] for gap in re.finditer("_", key)]


def _with_unit(header: str, stem: str, column: Column) -> Match | None:
    key = header_key(header)
    if column.units is None or not key.startswith(stem):
        return None
    unit = re.sub(r"^_(?:(?:in|en|em)_)?", "", key[len(stem) :]).replace("per_", "_")
    symbol = unit_symbol(re.sub("_+", "/", unit))
    if symbol not in column.units.factors or (len(stem) < 3 and key[len(stem)] != "_"):
        return None
    return Match(header, column.units.factors[symbol], symbol)


def match_column(column: Column, headers: Sequence[str], name: str, *, exact: bool) -> Match | None:
    """The one header that holds a column."""
    found = [match for header in headers if (match := match_header(column, header, exact=exact))]
    for fallback in () if exact else column.fallbacks:
        found = found or [Match(header) for header in headers if header_key(header) == fallback]
    if len(found) > 1:
        raise InputError(
            f"{name}: {listing(repr(match.header) for match in found)} could each be "
            f"{column.name}. Choose one, as in --col {column.name}={found[0].header}."
        )
    return found[0] if found else None


def further_matches(column: Column, headers: Sequence[str]) -> list[Match]:
    """The headers that are a less usual spelling of the column, the likeliest first."""
    known, ranked = phrases("further", column.name), []
    for header in headers:
        parts = header_words(header)
        for end in range(len(parts), 0, -1):
            if (stem := phrase(parts[:end])) not in known:
                continue
            match = Match(header)
            if end < len(parts):
                match = _with_unit("_".join(["unit", *parts[end:]]), "unit", column)
            if match:
                ranked.append((known.index(stem), match._replace(header=header, copied=True)))
                break
    return [match for _, match in sorted(ranked, key=lambda pair: pair[0])]


def missing_column(column: Column, headers: Sequence[str], name: str) -> str:
    """The message for a column that must be there and is not."""
    hint = suggestion(column.name, headers)
    return (
        f"{name} has no column {column.name}. Its columns are {listing(headers, 25) or 'none'}. "
        f"{hint + ' ' if hint.startswith('Did') else ''}"
        f"Name the one that holds it with --col {column.name}=NAME."
    )


def names_us_unit(header: str) -> bool:
    """Whether a header ends in a US unit, as `Height (ft)` does.

    A Spanish `pie` or a Portuguese `pé` is also a stem, so it is a foot only after a length.

    >>> names_us_unit("Altura (pies)"), names_us_unit("Nº pies"), names_us_unit("Volumen en pie")
    (True, False, False)
    """
    *stem, last = header_key(header).split("_")
    if last in ("pie", "pies", "pes"):
        return means("_".join(stem), "height") or header.rstrip().endswith((")", "]"))
    return last in ("acres", "tpa") or (bool(stem) and last.isalpha() and is_us(last))
