"""A layer of polygons as the map of `stratify`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ....boundary import dissolved_stands
from ....core.crs import crs_of, metres_per_unit
from ....core.errors import InputError, listing
from ....core.ids import loose_id, natural_key
from ....grids import PixelFrame
from ....stratify import Classes, forest_classes, table_classes
from ...io.rasters.polygon_maps import PolygonPixels
from ...steps.job import Job, Source
from ...steps.option_values import several
from . import inputs


class PolygonMap:
    """The polygons, whose classes are codes if they are all small whole numbers, and else names."""

    def __init__(self, job: Job, source: Any, field: str) -> None:
        sources = source if isinstance(source, list | tuple) else [source]
        if len(sources) != 1:
            raise InputError("With --class-field, the map is one layer of polygons.")
        self._job, self._field = job, field
        self.layer = job.polygons(sources[0], "map", field=field)
        names = sorted(self.layer[field].unique(), key=natural_key)
        self._has_codes = all(name.isdecimal() and int(name) < 65535 for name in names)
        self._codes = {name: int(name) if self._has_codes else at for at, name in enumerate(names)}

    def classes(self, forest: Any, legend: str | None, table: Source | None) -> Classes:
        """The groups that the options give. Without any, each class is a stratum of its own."""
        if forest is None and legend is None and table is None:
            return self._grouped(
                pd.DataFrame({"code": list(self._codes), "group": list(self._codes)})
            )
        if self._has_codes or sum(given is not None for given in (forest, legend, table)) > 1:
            return inputs.read_classes(self._job, forest, legend, table)
        if table is not None:
            return self._grouped(self._job.table(table, "classes", inputs.CLASS_COLUMNS))
        if forest is None:
            raise InputError(f"--legend is for codes, and the field {self._field} holds names.")
        return forest_classes(self._numbers(several(forest), "--forest"))

    def _grouped(self, table: pd.DataFrame) -> Classes:
        listed = set(map(loose_id, table["code"]))
        if lacking := [name for name in self._codes if loose_id(name) not in listed]:
            raise InputError(f"--classes gives no group for {listing(lacking)}. Add those rows.")
        table = table[table["code"].map(loose_id).isin(list(map(loose_id, self._codes)))]
        groups = table_classes(table.assign(code=self._numbers(table["code"], "--classes")))
        return replace(groups, table=table.attrs.get("source", self._field))

    def _numbers(self, names: Any, flag: str) -> list[str]:
        exact = {loose_id(name): code for name, code in self._codes.items()} | self._codes
        if unknown := [name for name in names if name not in exact and loose_id(name) not in exact]:
            raise InputError(
                f"{flag}: the field {self._field} has no {listing(unknown)}. Its classes are "
                f"{listing(self._codes, 25)}."
            )
        return [str(exact.get(name, exact.get(loose_id(name)))) for name in names]

    def pixels(self, frame: PixelFrame) -> PolygonPixels:
        """The map on the frame's pixels. Classes may not overlap."""
        job, layer = self._job, self.layer
        moved = frame.outlines(layer.geometry.array, crs_of(layer), job.log)
        snap = job.snap_m / metres_per_unit(frame.crs)
        names, shapes = dissolved_stands(layer, moved, self._field, snap, job.log)
        if not self._has_codes:
            pairs = listing((f"{code} {name}" for name, code in self._codes.items()), 25)
            job.log.note("class_numbers", "The classes have these codes: {pairs}.", pairs=pairs)
        codes = np.array([self._codes[name] for name in names])
        return PolygonPixels.on_frame(layer.attrs.get("source", "the map"), shapes, codes, frame)
