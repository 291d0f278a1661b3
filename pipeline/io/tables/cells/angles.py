"""Angles as crews write them: degrees, degrees-minutes-seconds and quadrant bearings."""

import math
import re

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_DMS = re.compile(
    rf"([-+]?)\s*{_NUMBER}(?:\s*[°º˚:\s-]\s*{_NUMBER}(?:\s*['′’´:\s-]\s*{_NUMBER})?)?"
    r"\s*(?:[°º˚'′’´\"″”]|''|’’|´´|′′)?"
)
# Oeste is west, and Leste is east.
_EAST, _WEST = "EL", "WO"
# A lone O is left out: it may be a mistyped zero.
_POINTS = {"N": 0.0, "E": 90.0, "L": 90.0, "S": 180.0, "W": 270.0}


def parse_degrees(text: str) -> float:
    """Signed degrees, or NaN.

    >>> parse_degrees("-19°30'36\\""), parse_degrees("12,5°")
    (-19.51, 12.5)
    """
    if not (match := _DMS.fullmatch(text.strip().replace("−", "-"))):
        return math.nan
    parts = [float(part.replace(",", ".")) for part in match.groups()[1:] if part]
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        return math.nan
    seconds = sum(part * scale for part, scale in zip(parts, (3600, 60, 1), strict=False))
    degrees = parts[0] if len(parts) == 1 else seconds / 3600
    return -degrees if match[1] == "-" else degrees


def parse_azimuth(text: str) -> float:
    """Degrees clockwise from north, or NaN.

    >>> parse_azimuth("N45E"), parse_azimuth("S 30°30' O"), parse_azimuth("270°")
    (45.0, 210.5, 270.0)
    >>> parse_azimuth("E"), parse_azimuth("O")
    (90.0, nan)
    """
    match = re.fullmatch(rf"([NS])\s*(\d.*?)\s*([{_EAST}{_WEST}])", text.strip().upper())
    if not match:
        return _POINTS.get(text.strip().upper(), parse_degrees(text))
    if not (angle := parse_degrees(match[2])) <= 90:
        return math.nan
    clockwise = (match[1] == "N") == (match[3] in _EAST)
    return ((0 if match[1] == "N" else 180) + (angle if clockwise else -angle)) % 360


def parse_longitude(text: str) -> float:
    """Degrees east, or NaN.

    >>> parse_longitude("103°30'O"), parse_longitude("E 12.25")
    (-103.5, 12.25)
    """
    return _with_hemisphere(text, _EAST, _WEST)


def parse_latitude(text: str) -> float:
    """Degrees north, or NaN."""
    return _with_hemisphere(text, "N", "S")


def _with_hemisphere(text: str, positive: str, negative: str) -> float:
    text = text.strip().upper()
    letters = re.findall(f"^[{positive}{negative}]|[{positive}{negative}]$", text)
    degrees = parse_degrees(text.strip(positive + negative))
    if not letters:
        return degrees
    if len(letters) > 1 or (degrees < 0 and letters[0] in positive):
        return math.nan
    return abs(degrees) if letters[0] in positive else -abs(degrees)
