"""Compares headers with the words of field sheets, which `vocabulary.toml` holds."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from importlib.resources import files

from .....core.units import is_unit

_VOCABULARY = tomllib.loads(
    (files(__name__.rpartition(".")[0]) / "vocabulary.toml").read_text(encoding="utf-8")
)
_BREAST_HEIGHT = re.compile(r"_(?:1_30?(?:_?m)?|1m30|130_cm|4_5(?:_ft)?)(?![^_])")

WITH_UNIT: dict[str, dict[str, str]] = _VOCABULARY["with_unit"]
"""Headers that are a unit in themselves."""


@cache
def words(section: str, name: str) -> tuple[str, ...]:
    """One list of the vocabulary, which is empty if the vocabulary has no such list."""
    return tuple(_VOCABULARY[section].get(name, "").split())


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    """A header without its case, accents and punctuation.

    >>> header_key("Diámetro (cm)"), header_key("PlotID"), header_key("Slope %")
    ('diametro_cm', 'plotid', 'slope_pct')
    """
    header = re.sub(r"\b([Nn])\s*°", r"\1o ", header)  # N° is a number, and no degree
    header = re.sub(r"\(\s*[°º]\s*\)|°", " deg", header).replace("%", " pct")
    plain = unicodedata.normalize("NFKD", header).casefold()
    plain = "".join(c for c in plain if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", "_", plain).strip("_")


@lru_cache(maxsize=4096)
def header_words(header: str) -> tuple[str, ...]:
    """Split a header into words, also where they run together, and drop "breast height".

    >>> header_words("NumArboles"), header_words("Circonférence à 1,30 m (cm)")
    (('num', 'arboles'), ('circonference', 'a', 'cm'))
    """
    key = header_key(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header))
    return tuple(_BREAST_HEIGHT.sub("", key).split("_"))


def phrase(parts: Iterable[str]) -> str:
    """Join words into a phrase, leaving out those that only link or number the others."""
    return _phrase(tuple(parts))


@lru_cache(maxsize=4096)
def _phrase(parts: tuple[str, ...]) -> str:
    filler = (*words("filler", "joining"), *words("filler", "numbering"))
    is_initials = all(len(part) == 1 for part in parts)
    return "".join(part for part in parts if is_initials or part not in filler)


@cache
def phrases(section: str, name: str) -> tuple[str, ...]:
    """One list of the vocabulary, as `phrase` gives its entries."""
    return tuple(phrase(entry.split("_")) for entry in words(section, name))


def split_unit(header: str) -> tuple[str, str | None]:
    """A header's phrase, and the unit at its end if it has one.

    >>> split_unit("Área da parcela (m²)"), split_unit("Nº do talhão")
    (('areaparcela', 'm2'), ('talhao', None))
    """
    *stem, last = parts = header_words(header)
    if stem and is_unit(last) and last != "pie":
        return phrase(stem[:-1] if stem[-1] == "in" else stem), last
    return phrase(parts), None


def means(header: str, meaning: str) -> bool:
    """Whether a header, without its unit, is a phrase that the vocabulary lists for `meaning`."""
    return split_unit(header)[0] in phrases("meaning", meaning)


def names_stands(header: str) -> bool:
    """Whether a header is that of the stands' names. `Stand acres` is that of their areas."""
    return means(header, "stand") and split_unit(header)[1] is None


def tells(header: str, meaning: str) -> bool:
    """Whether any one word of a header is listed in the vocabulary for a meaning."""
    return not set(header_words(header)).isdisjoint(words("telling", meaning))
