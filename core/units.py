"""Quantities as users type them (`5km`, `20ft2/ac`), turned into metric numbers."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from .errors import InputError

FOOT_M = 0.3048
INCH_M = 0.0254
ACRE_M2 = 43_560 * FOOT_M**2
HECTARE_M2 = 10_000.0
ACRE_HA = ACRE_M2 / HECTARE_M2

_SPELLINGS = {
    "m": "meter meters metre metres metro metros mts mt",
    "km": "kms kilometer kilometers kilometre kilometres kilometro kilometros",
    "cm": "cms centimeter centimeters centimetre centimetres centimetro centimetros",
    "mm": "millimeters millimetres milimetros",
    "ft": "foot feet pie pies pes '",
    "in": 'inch inches pulg pulgadas polegadas "',
    "ch": "chain chains",
    "mi": "mile miles",
    "ha": "has hectare hectares hectarea hectareas",
    "ac": "acre acres",
    "m2": "sqm",
    "km2": "sqkm",
    "ft2": "sqft",
    "ft3": "cuft",
    "deg": "degree degrees grados graus °",
    "%": "pct percent",
    "gon": "gons",
}
_SYMBOLS = {word: symbol for symbol, words in _SPELLINGS.items() for word in words.split()}
_US_SYMBOLS = frozenset({"ft", "in", "yd", "ch", "mi", "ac", "ft2", "ft3", "mi2"})
_QUANTITY = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.ASCII)


def unit_symbol(text: str) -> str:
    """The standard symbol of a unit, however it is spelled.

    >>> unit_symbol("Feet"), unit_symbol("m²/Hectárea")
    ('ft', 'm2/ha')
    """
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    parts = re.sub(r"[\s^.]", "", plain.lower()).split("/")
    return "/".join(_SYMBOLS.get(part, part) for part in parts)


def is_unit(text: str) -> bool:
    """Whether a text is a unit, such as `feet` or `m3/ha`."""
    parts = unit_symbol(text).lstrip("/").split("/")
    return all(part in _SPELLINGS or part in _US_SYMBOLS or part == "m3" for part in parts)


def is_us(text: object) -> bool:
    """Whether a quantity (`24ft`) or a unit (`/ac`) is in US units."""
    match = _QUANTITY.fullmatch(str(text).strip())
    return not _US_SYMBOLS.isdisjoint(unit_symbol(match[2] if match else str(text)).split("/"))


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity, and the factor from each of its units to the one that we work in."""

    name: str
    factors: Mapping[str, float]
    example: str

    def factor(self, unit: str, what: str) -> float:
        """The factor from `unit` to the working unit."""
        if (symbol := unit_symbol(unit)) not in self.factors:
            units = ", ".join(self.factors)
            raise InputError(f"{what}: {unit!r} is not a unit of {self.name}. Use one of {units}.")
        return self.factors[symbol]

    def parse(self, text: object, what: str, *, zero: bool = False) -> float:
        """Read a positive quantity with its unit. `what` names the flag or key in an error.

        >>> LENGTH.parse("5km", "--spacing"), AREA.parse("2400 ha", "--cell-area")
        (5000.0, 24000000.0)
        """
        match = _QUANTITY.fullmatch(str(text).strip())
        if not match or not match[2]:
            raise InputError(f"{what} {text} needs a number and a unit, such as {self.example}.")
        value = _number(match[1], f"{what} {text}") * self.factor(match[2], f"{what} {text}")
        if not math.isfinite(value) or value < 0 or (value == 0 and not zero):
            rule = "zero or more" if zero else "more than zero"
            raise InputError(f"{what} {text} must be {rule}, such as {self.example}.")
        return value


def _number(digits: str, what: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        raise InputError(
            f"{what}: {digits} could mean {digits.replace(',', '')} or "
            f"{digits.replace(',', '.')}. Write it in one of those ways."
        )
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", digits):
        digits = digits.replace(",", "")
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        raise InputError(f"{what}: {digits} is not a number.") from None


_METRES = {
    "m": 1.0,
    "km": 1000.0,
    "cm": 0.01,
    "mm": 0.001,
    "ft": FOOT_M,
    "in": INCH_M,
    "yd": 3 * FOOT_M,
    "ch": 66 * FOOT_M,
    "mi": 5280 * FOOT_M,
}
_SQUARE_METRES = {
    "ha": HECTARE_M2,
    "ac": ACRE_M2,
    "m2": 1.0,
    "km2": 1e6,
    "ft2": FOOT_M**2,
    "mi2": 640 * ACRE_M2,
}

LENGTH = Dimension("length", _METRES, "5km, 11.28m or 24ft")
"""To metres."""
DIAMETER = Dimension(
    "diameter", {"cm": 1.0, "mm": 0.1, "m": 100.0, "in": 2.54, "ft": 30.48}, "12.5cm or 5in"
)
"""To centimetres."""
AREA = Dimension("area", _SQUARE_METRES, "2400ha, 400m2 or 6000ac")
"""To square metres."""
HECTARES = Dimension("area", {u: f / HECTARE_M2 for u, f in _SQUARE_METRES.items()}, AREA.example)
"""To hectares."""
DENSITY = Dimension("density", {"/ha": 1.0, "/ac": 1 / ACRE_HA}, "250/ha or 100/ac")
"""To a count per hectare."""
AREA_DENSITY = Dimension(
    "area per area", {"m2/ha": 1.0, "ft2/ac": FOOT_M**2 / ACRE_HA}, "4m2/ha or 20ft2/ac"
)
"""To square metres per hectare."""
VOLUME = Dimension("volume", {"m3": 1.0, "ft3": FOOT_M**3}, "0.5m3 or 18ft3")
"""To cubic metres."""
VOLUME_DENSITY = Dimension(
    "volume per area", {"m3/ha": 1.0, "ft3/ac": FOOT_M**3 / ACRE_HA}, "14m3/ha or 200ft3/ac"
)
"""To cubic metres per hectare."""
