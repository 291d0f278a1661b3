"""From pixel codes to groups: forest and nonforest, or the user's own."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.arrays import Ints
from ...core.errors import InputError, choose, suggestion
from ...core.log import source_of
from .codes import CodeList, Codes, code_text, parse_codes, parse_nodata
from .legends import LEGENDS

# What a pixel can be in place of a group. The order matters: in a mosaic the lower one wins.
UNKNOWN, NODATA, OFF_RASTER = 253, 254, 255
FOREST, NONFOREST, UNCLASSIFIED = "forest", "nonforest", "unclassified"
_LOOKUPS_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Classes:
    """Which group each code belongs to.

    Without a class table there is one set of codes, for forest, and the rest is nonforest.
    `nodata` is added to each file's own value, or replaces it if `nodata_given`.
    """

    groups: tuple[str, ...]
    codes: tuple[Codes, ...]
    nodata: Codes = field(default_factory=Codes)
    nodata_given: bool = False
    nodata_group: int | None = None
    legend: str | None = None
    table: str | None = None

    @property
    def forest(self) -> int | None:
        """The index of the group named forest, if there is one."""
        names = [name.casefold() for name in self.groups]
        return names.index(FOREST) if FOREST in names else None

    def nodata_of(self, declared: float | None) -> Codes:
        """The codes that are nodata in a file that declares this value."""
        if self.nodata_given or declared is None or not math.isfinite(declared):
            return self.nodata
        return self.nodata | Codes(((declared, declared),))

    def classify(self, values: NDArray, declared: float | None) -> Ints:
        """Each pixel's group, or NODATA, or UNKNOWN, as a new array of bytes."""
        nodata = self.nodata_of(declared)
        values = np.ascontiguousarray(values)
        if values.dtype.kind in "biu" and values.dtype.itemsize <= 2:
            return _look_up(values, _table(self, nodata, values.dtype))
        with np.errstate(invalid="ignore", over="ignore"):
            small = values.astype(np.uint16)
        groups = _look_up(small, _table(self, nodata, small.dtype))
        other = small != values
        groups[other] = self._groups_of(values[other], nodata)
        return groups

    def _groups_of(self, values: NDArray, nodata: Codes) -> Ints:
        spans = sorted((*span, i) for i, codes in enumerate(self.codes) for span in codes.ranges)
        low, high, group = np.array([(-np.inf, -np.inf, UNKNOWN), *spans]).T
        at = np.searchsorted(low, values, side="right") - 1
        rest = UNKNOWN if self.table else self.groups.index(NONFOREST)
        groups = np.where(values <= high[at], group[at], rest).astype(np.uint8)
        if values.dtype.kind == "f":
            groups[values != np.floor(values)] = UNKNOWN
            groups[~np.isfinite(values)] = NODATA
        groups[nodata.holds(values)] = NODATA
        return groups

    def with_nodata(self, nodata: CodeList | None, means: str | None) -> "Classes":
        """The same classes under `--nodata` and `--nodata-means`."""
        classes = self
        if nodata is not None:
            kept = self.nodata if self.table else Codes()
            classes = replace(self, nodata=kept | parse_nodata(nodata), nodata_given=True)
        if means is None or (wanted := means.strip().casefold()) == UNCLASSIFIED:
            return classes
        names = [name.casefold() for name in self.groups]
        if wanted in names:
            return replace(classes, nodata_group=names.index(wanted))
        if not self.table or not wanted:
            raise InputError(f"--nodata-means {means!r} is no group. {suggestion(means, names)}")
        return replace(classes, groups=(*self.groups, means.strip()), nodata_group=len(names))


@lru_cache(maxsize=32)
def _table(classes: Classes, nodata: Codes, dtype: np.dtype) -> NDArray:
    """The groups of every possible two bytes: of one 16-bit code, or of two 8-bit codes."""
    dtype = np.dtype(np.uint8) if dtype.kind == "b" else dtype
    groups = classes._groups_of(np.arange(1 << 16, dtype=np.uint16).view(dtype), nodata)
    return groups.view(np.uint16) if dtype.itemsize == 1 else groups


def _look_up(values: NDArray, table: NDArray) -> Ints:
    flat = values.reshape(-1)
    if flat.nbytes % 2:
        flat = np.append(flat, flat[:1])
    keys = flat.view(np.uint16)
    found = np.empty(len(keys), table.dtype)
    # `take` first widens its indices to eight bytes, so it is fed what fits in the cache.
    for start in range(0, len(keys), _LOOKUPS_AT_ONCE):
        part = slice(start, start + _LOOKUPS_AT_ONCE)
        table.take(keys[part], out=found[part], mode="wrap")
    return found.view(np.uint8)[: values.size].reshape(values.shape)


def forest_classes(codes: CodeList) -> Classes:
    """The listed codes are forest, and all others are nonforest."""
    return Classes((FOREST, NONFOREST), (parse_codes(codes, "--forest"),))


def legend_classes(name: str) -> Classes:
    """Forest and nonforest by the codes of a well-known map."""
    legend = choose(name, LEGENDS, "--legend")
    return replace(
        forest_classes(legend.forest),
        nodata=parse_nodata(legend.nodata),
        legend=name.strip().lower(),
    )


def table_classes(table: pd.DataFrame) -> Classes:
    """The groups of a table of `code, group`, in its order. Codes of `unclassified` are nodata."""
    source = source_of(table)
    names: dict[str, str] = {}
    codes: dict[str, Codes] = {}
    for row, code, group in zip(table.index, table["code"], table["group"], strict=True):
        name = names.setdefault(str(group).strip().casefold(), str(group).strip())
        codes[name] = codes.get(name, Codes()) | parse_codes(code, f"{source}, row {row}: code")
    _refuse_shared_codes(codes, source)
    nodata = codes.pop(names.get(UNCLASSIFIED, UNCLASSIFIED), Codes())
    if not 0 < len(codes) < UNKNOWN:
        raise InputError(
            f"{source} has {len(codes)} groups, and it needs from 1 to {UNKNOWN - 1}. "
            "Give the codes of one stratum the same group."
        )
    return Classes(tuple(codes), tuple(codes.values()), nodata, table=source)


def _refuse_shared_codes(codes: dict[str, Codes], source: str) -> None:
    spans = sorted((*span, name) for name, listed in codes.items() for span in listed.ranges)
    for (_, high, first), (low, _, second) in pairwise(spans):
        if low <= high:
            raise InputError(
                f"{source}: code {code_text(low)} is in both {first!r} and {second!r}. "
                "Give each code one group."
            )
