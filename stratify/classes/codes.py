"""Lists of pixel codes, as users type them: `41,42,43` or `1-6`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Bools
from ...core.errors import InputError

CodeList: TypeAlias = str | int | float | Iterable[str | int | float]

_NUMBER = r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_ITEM = re.compile(rf"({_NUMBER})(?:(?:-|\.\.)({_NUMBER}))?", re.ASCII)
_EXACT_BELOW = 1e15


@dataclass(frozen=True)
class Codes:
    """A set of codes, as sorted ranges that do not touch. Both ends belong to a range."""

    ranges: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, ranges: Iterable[tuple[float, float]]) -> "Codes":
        """The union of any ranges."""
        joined: list[tuple[float, float]] = []
        for low, high in sorted(ranges):
            if joined and (low <= joined[-1][1] or (_is_exact(low) and low == joined[-1][1] + 1)):
                joined[-1] = (joined[-1][0], max(high, joined[-1][1]))
            else:
                joined.append((low, high))
        return cls(tuple(joined))

    def __or__(self, other: "Codes") -> "Codes":
        return Codes.of(self.ranges + other.ranges)

    def __str__(self) -> str:
        words = [
            ", ".join(map(code_text, dict.fromkeys([low, high])))
            if high - low <= 1
            else f"{code_text(low)}-{code_text(high)}"
            for low, high in self.ranges
        ]
        return ", ".join(words) or "none"

    def holds(self, values: ArrayLike) -> Bools:
        """Which of the values are in the set."""
        values = np.asarray(values)
        found = np.zeros(values.shape, bool)
        for low, high in self.ranges:
            # A header's -3.40282e+38 or -99.9 is not quite the float32 that the pixels hold.
            slack = 0.0 if _is_exact(low) or low < high else abs(low) * 1e-5
            found |= (values >= np.float64(low - slack)) & (values <= np.float64(high + slack))
        return found


def _is_exact(code: float) -> bool:
    return abs(code) < _EXACT_BELOW and code == int(code)


def code_text(code: float) -> str:
    """A code as a user would type it."""
    return str(int(code)) if _is_exact(code) else f"{code:.8g}"


def parse_codes(given: CodeList, what: str, *, whole: bool = True) -> Codes:
    """Read codes and ranges that are parted by commas, semicolons or spaces.

    >>> print(parse_codes("43, 41,42 90;-9999", "--forest"))
    -9999, 41-43, 90
    """
    text = _as_text(given)
    plain = re.sub(r"\s*–\s*|\s+to\s+|\s+-\s+|(?<=\d)-\s+", "-", text.replace("−", "-"))
    items = [item for item in re.split(r"[\s,;]+", plain) if item]
    if not items:
        raise InputError(f"{what} lists no code. Give codes or ranges, such as 41,42,43 or 1-6.")
    return Codes.of(_range(item, f"{what} {text}", whole) for item in items)


def _as_text(given: CodeList) -> str:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return ",".join(map(str, given))
    return str(given)


def _range(item: str, what: str, whole: bool) -> tuple[float, float]:
    match = _ITEM.fullmatch(item)
    ends = [float(end) for end in match.groups(match[1])] if match else []
    if not ends or not np.isfinite(ends).all() or (whole and not all(map(_is_exact, ends))):
        raise InputError(
            f"{what}: {item!r} is not a whole number or a range. Write codes as 41,42,43 or 1-6."
        )
    low, high = ends
    if low > high:
        raise InputError(f"{what}: the range {item} runs backwards. Put its lower end first.")
    return low, high


def parse_nodata(given: CodeList) -> Codes:
    """Read `--nodata`, where `none` is the empty set. NaN is always nodata, so it adds nothing."""
    rest, words = re.subn(r"(?i)\b(?:none|nan)\b", "", _as_text(given))
    if (words or not isinstance(given, str)) and not rest.strip(" ,;"):
        return Codes()
    return parse_codes(rest, "--nodata", whole=False)
