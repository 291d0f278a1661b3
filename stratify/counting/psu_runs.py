"""Polygons as runs of PSUs along the frame's lines.

The scan is done once for the whole frame, with one rule for a centre on an edge. So neighbours
never share or lose a PSU, and no window can change the answer.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from ...core.arrays import Bools, Floats, Geometries, Ints
from ...core.polygons import polygon_parts
from ...core.rows import spread
from ...grids import PixelFrame
from ..rasters.pixels import Block

# A centre is judged about a micrometre to its north-east, in a direction that no real edge has.
# So it is never on an edge or a vertex, even where two units give that edge different vertices.
_NUDGE = np.array([1e-8, -0.6180339887e-8])


def ceiling(values: Floats) -> Ints:
    return np.ceil(values).astype(np.int64)


def sort_order(major: Ints, minor: Floats) -> Ints:
    """What `lexsort((minor, major))` gives, but for ties, from two quicker plain sorts."""
    count = len(major)
    if count == 0 or (int(np.ptp(major)) + 1) * count >= 1 << 63:
        return np.lexsort((minor, major))
    by_minor = np.argsort(minor)
    return by_minor[np.sort((major[by_minor] - major.min()) * count + np.arange(count)) % count]


class PsuRuns(NamedTuple):
    """Stretches `start <= column < stop` of lines, each with a label."""

    line: Ints
    start: Ints
    stop: Ints
    label: Ints

    def where(self, chosen: Bools | Ints | slice) -> "PsuRuns":
        return PsuRuns(*(column[chosen] for column in self))

    @property
    def psu_count(self) -> int:
        return int((self.stop - self.start).sum())

    @property
    def bounds(self) -> Block:
        return Block.around(self.line, np.array([self.start.min(), self.stop.max() - 1]))

    def paint(self, block: Block, background: int) -> Ints:
        """The label of each PSU of a block. The runs are in order, and lie within it."""
        offset = (self.line - block.top) * block.width - block.left
        ends = np.column_stack([offset + self.start, offset + self.stop]).ravel()
        labels = np.full(len(ends) + 1, background, np.intp)
        labels[1::2] = self.label
        return np.repeat(labels, np.diff(ends, prepend=0, append=block.size)).reshape(block.shape)


@dataclass(frozen=True, eq=False)
class PolygonEdges:
    """The segments of polygons, in (column, line) coordinates where PSU centres are whole."""

    first: Floats
    last: Floats
    part: Ints
    in_hole: Bools
    part_labels: Ints

    @classmethod
    def of(cls, shapes: Geometries, labels: Ints, frame: PixelFrame) -> "PolygonEdges":
        parts, owner = shapely.get_parts(shapes, return_index=True)
        if (shapely.get_type_id(parts) != shapely.GeometryType.POLYGON).any():
            pieces = [polygon_parts(shape) for shape in shapes]
            parts = np.concatenate(pieces)
            owner = np.repeat(np.arange(len(shapes)), [len(piece) for piece in pieces])
        rings, ring_part = shapely.get_rings(parts, return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        at = ((xy - frame.edge_offset) / (frame.psu_size * [1, -1]) - (0.5 + _NUDGE)).T
        starts = np.flatnonzero(ring[1:] == ring[:-1])
        is_hole = np.diff(ring_part, prepend=-1) == 0
        ring = ring[starts]
        first, last = at.take(starts, axis=1), at.take(starts + 1, axis=1)
        return cls(first, last, ring_part[ring], is_hole[ring], labels[owner])

    def spans(self, *, across: bool = False, every: int = 1) -> PsuRuns:
        """Where every n-th line (or column, `across`) is inside each polygon, as real numbers."""
        along, down = (1, 0) if across else (0, 1)
        a, b = self.first[down] / every, self.last[down] / every
        edge, line = spread(ceiling(np.minimum(a, b)), ceiling(np.maximum(a, b)))
        a, b, xa, xb = a[edge], b[edge], self.first[along][edge], self.last[along][edge]
        # Both owners of an edge must compute the very same crossing, so its direction is dropped.
        slope = (xb - xa) / (b - a)
        x = np.where(a < b, xa + (line - a) * slope, xb + (line - b) * slope)
        part = self.part[edge]
        order = sort_order(part * (np.ptp(line) + 1 if len(line) else 0) + line, x)
        enter, leave = order[::2], order[1::2]
        return PsuRuns(line[enter], x[enter], x[leave], self.part_labels[part[enter]])


def whole_psus(spans: PsuRuns) -> PsuRuns:
    """The PSUs whose centres are in the spans."""
    runs = PsuRuns(spans.line, ceiling(spans.start), ceiling(spans.stop), spans.label)
    return runs.where(runs.stop > runs.start)


def lowest_label(runs: PsuRuns) -> PsuRuns:
    """Runs in order that cover the same PSUs once each. A shared PSU gets the lowest label."""
    if len(runs.line) == 0:
        return runs
    box = runs.bounds
    offset = (runs.line - box.top) * (box.width + 1) - box.left
    cuts, index = np.unique([offset + runs.start, offset + runs.stop], return_inverse=True)
    run, piece = spread(*index.reshape(2, -1))
    nobody = np.iinfo(np.int64).max
    label = np.full(len(cuts), nobody)
    np.minimum.at(label, piece, runs.label[run])
    kept = np.flatnonzero(label != nobody)
    line, start = np.divmod(cuts[kept], box.width + 1)
    start += box.left
    return PsuRuns(line + box.top, start, start + cuts[kept + 1] - cuts[kept], label[kept])


def labels_at(runs: PsuRuns, lines: Ints, columns: Ints) -> Ints:
    """The label of each PSU in runs that are in order; -1 for none."""
    if len(runs.line) == 0:
        return np.full(len(lines), -1)
    at = np.searchsorted((runs.line << 32) + runs.start, (lines << 32) + columns, side="right") - 1
    held = (runs.line[at] == lines) & (runs.start[at] <= columns) & (columns < runs.stop[at])
    return np.where(held, runs.label[at], -1)
