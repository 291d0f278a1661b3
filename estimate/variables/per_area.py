"""Read from a column's header whether its values are per hectare, per acre or per other area."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from ...core.messages import message
from ...core.units import HECTARES


class PerArea(NamedTuple):
    """An area as messages name it, and its size."""

    name: str
    ha: float


HECTARE = PerArea(message("hectare", "hectare"), 1.0)
ACRE = PerArea(message("acre", "acre"), HECTARES.factors["ac"])

_LENGTHS = {
    "km": "km|kilomet(?:er|re|ro)s?|quilometros?",
    "m": "m|met(?:er|re|ro)s?",
    "ft": "ft|foot|feet|pies?",
    "mi": "mi|miles?",
}
_SQUARE = "sq|sqr|squared?|cuadrad[oa]s?|quadrad[oa]s?|carres?"
_AREAS = {
    "ha": "ha|has|hect|hectares?|hectareas?|hektar",
    "ac": "ac|acs|acr|acres?",
    **{
        f"{symbol}2": f"(?:{words}) ?(?:2|{_SQUARE})|(?:{_SQUARE}) ?(?:{words})"
        for symbol, words in _LENGTHS.items()
    },
}
_PER = r"(?:per|por|par|pro|cada|al?(?: l)?)"
_COUNTED = (
    "[mk]?gc?|tc?|tons?|tonnes?|lbs?|m3|n|no|num|ind|count|trees|stems|seedlings|plants|"
    "arboles|plantas|plantulas|individuos|arvores|mudas|tiges|semis"
)
_WORDS = [
    # A bare `A` is an acre only after a US measure; elsewhere it is a year.
    (r"\b(?:tons|m?bf|bd ?ft|cords?|cds|ccf|ft ?[23]|cu ?ft|sq ?ft|lbs?|trees|ba) per a\b", ACRE),
    (r"\b(?:tpa|baa|bapa|bfpa|vpa|balive)\d*\b", ACRE),
    # FIA's COND table gives these in tons an acre.
    (r"^carbon (?:down dead|litter|soil org|standing dead|understory [ab]g)$", ACRE),
    (r"\b(?:tph|sph|baph)\d*\b", HECTARE),
]
_IS_AN_AREA = re.compile(r"(?<!basal )(?<!\w)(?:area|superficie|surface|size|plot|stand)(?: in)? $")
_PER_PLOT = re.compile(r"\b(?:per|por|par) (?:(?:sub)?plot|(?:sub)?parcela|placette|sitio)\b")


def _plain(header: str) -> str:
    """Words in small letters, where `/ac` and `ac-1` have both become `per ac`."""
    text = unicodedata.normalize("NFKD", header).replace("−", "-").replace("–", "-")
    text = "".join(c for c in text if not unicodedata.combining(c))
    text = re.sub(r"(?<![A-Za-z])G(?![A-Za-z])", "basal", text)  # and not grams
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z\d])(?=[A-Z][a-z])", " ", text).casefold()
    text = re.sub(r"(?<![a-z])(ha|ac|acre)[ ^({]*-1(?!\d)", r" per \1 ", text)
    text = re.sub(r"(?<![a-z])(k?m|ft|mi)[ ^({]*-2(?!\d)", r" per \g<1>2 ", text)
    text = re.sub(r"p[eo]r(acre|ac|ha|hectare|m2)(?![a-z])", r" per \1", text)
    text = re.sub(r"(ft[23]|m[23]|mbf|tons)(ac|acre|ha)(?![a-z])", r"\1 \2", text)
    text = re.sub(r"(?<=\d),(?=\d)(?!\d{3}(?!\d))", ".", text).replace("/", " per ")
    return " ".join(re.findall(r"(?:[^\W_]|(?<=\d)\.(?=\d))+", re.sub(r"(?<=\d),", "", text)))


@lru_cache(maxsize=1024)
def per_area(header: str) -> PerArea | None:
    """The area that a header's values are per, or `None` if it names none.

    >>> [per_area(h).name for h in ("Carbon (t/ac)", "BAA", "kg m-2", "basal_area_m2_ha")]
    ['acre', 'acre', 'm2', 'hectare']
    >>> per_area("basal_area_m2"), per_area("area_ha")
    (None, None)
    """
    text, found = _plain(header), []
    for symbol, words in _AREAS.items():
        area = {"ha": HECTARE, "ac": ACRE}.get(symbol, PerArea(symbol, HECTARES.factors[symbol]))
        sized = rf"\b{_PER} (?:(?:(\d+) per )?(\d+(?:\.\d+)?)(?:th)? ?)?(?:{words})\b"
        for match in re.finditer(sized, text):
            size = float(match[2] or 1) or 1.0
            size = float(match[1]) / size if match[1] else size
            part = area if size == 1 else PerArea(f"{size:g} {symbol}", size * area.ha)
            found.append((area in (HECTARE, ACRE), 2, match.start(), part))
        before = r"\S" if area in (HECTARE, ACRE) else rf"\b(?:{_COUNTED})"
        for match in re.finditer(rf"{before} ((?:{words})(?:\b|(?=\d)))", text):
            if not _IS_AN_AREA.search(text[: match.start(1)]):
                found.append((area in (HECTARE, ACRE), 1, match.start(), area))
    if found:
        # In `trees m2 ha` the square metres are the amount, and the hectare is the area.
        return max(found, key=lambda hit: (hit[1], hit[0], hit[2]))[3]
    return next((area for pattern, area in _WORDS if re.search(pattern, text)), None)


def is_per_plot(header: str) -> bool:
    """Whether a header says that its values are for a whole plot, as `m3/parcela` does."""
    return bool(_PER_PLOT.search(_plain(header)))
