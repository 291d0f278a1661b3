"""Check that a raster is a class map, and that its codes mean what the user says."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.crs import check_datums, crs_of, metres_per_unit
from ...core.errors import InputError, counted, listing
from ...core.log import Log
from ...core.messages import message
from ..classes.codes import Codes, code_text, parse_codes, parse_nodata
from ..classes.groups import NODATA, Classes
from ..classes.legends import LEGENDS
from ..rasters.pixels import BandGrid, Block, Pixels
from .one_window import WindowCodes

MAX_CLASSES = 4096
_PREVIEW_SIDE = 256
_PREVIEW_TILES = 4
_USUAL_NODATA = parse_codes("0,255,-128,-999,-9999,-32768,-32767,32767,65535", "") | Codes.of(
    [(-np.inf, -2_147_483_647), (2_147_483_647, np.inf)]
)
_AS_COVARIATE = "Classify it first, or pass it as --covariate NAME=RASTER."


class OffRasterError(InputError):
    """No PSU of any unit is on a raster. Whoever knows the files can add the likely cause."""

    def __init__(self, layouts: Sequence[BandGrid]) -> None:
        super().__init__(
            f"No PSU of the units lies on {describe_rasters(layouts)}. Check that they are the "
            "right files, and the CRS of each."
        )
        self.layouts = layouts


def describe_rasters(layouts: Sequence[BandGrid]) -> str:
    """The name of a raster or a mosaic."""
    return listing((layout.name for layout in layouts), most=2)


def preview(rasters: Sequence[Pixels], classes: Classes, max_classes: int | None) -> None:
    """Refuse a continuous raster from a few small blocks of it, before the work starts."""
    for pixels in rasters[:: -(-len(rasters) // _PREVIEW_TILES)]:
        layout = pixels.layout
        shown, pairs = [], []
        for block in _preview_blocks(layout):
            values, masked = pixels.read(block)
            if values.dtype.itemsize == 1 and (max_classes or MAX_CLASSES) >= 256:
                break
            valid = classes.classify(values, layout.nodata) != NODATA
            valid &= True if masked is None else ~masked
            shown.append(values[valid])
            for grid, ok in ((values, valid), (values.T, valid.T)):
                both = ok[:, 1:] & ok[:, :-1]
                pairs.append(np.array([grid[:, 1:][both], grid[:, :-1][both]], float))
        if not shown:
            continue
        codes, counts = np.unique(np.concatenate(shown), return_counts=True)
        _refuse_continuous(codes, layout.name, max_classes)
        smooth = len(codes) > 256 and _is_a_surface(np.hstack(pairs), codes[counts.argmax()])
        if smooth and max_classes is None and not classes.table:
            raise InputError(
                f"{layout.name} looks continuous, like an elevation model, and not like a class "
                f"map: it has at least {len(codes):,} values from {code_text(codes[0])} to "
                f"{code_text(codes[-1])}, and neighbouring pixels change as on a slope. "
                f"{_AS_COVARIATE} If they are classes, give --max-classes."
            )


def _is_a_surface(pairs: Floats, commonest: float) -> bool:
    """Tell whether neighbouring pixels change at nearly every step, or by 1, as on a slope.

    Land cover comes in patches, whose codes jump. The commonest value is left out, since it may
    fill the sea or the ground beyond a boundary.
    """
    steps = np.abs(np.subtract(*pairs[:, (pairs != commonest).all(axis=0)]))
    changes = np.count_nonzero(steps)
    return bool(changes > 0.75 * len(steps) or np.count_nonzero(steps == 1) > 0.8 * changes)


def check_shifts(layouts: Sequence[BandGrid], units: gpd.GeoDataFrame, log: Log) -> None:
    """Check the datum shift to each raster, which matters from a third of a pixel upwards."""
    corner = shapely.get_coordinates(units.geometry.to_numpy()[:1])
    for layout in {layout.crs: layout for layout in layouts}.values():
        a, _, _, d, _, _ = layout.transform
        pixel_m = float(np.hypot(a, d)) * metres_per_unit(layout.crs)
        check_datums(corner, crs_of(units), layout.crs, log, pixel_m / 3)


def _preview_blocks(layout: BandGrid) -> list[Block]:
    if layout.whole.size <= 9 * _PREVIEW_SIDE**2:
        return [layout.whole]
    tops, lefts = (
        np.unique((size * np.array([1, 3, 5]) // 6) // _PREVIEW_SIDE * _PREVIEW_SIDE).tolist()
        for size in layout.shape
    )
    blocks = [Block(top, left, _PREVIEW_SIDE, _PREVIEW_SIDE) for top in tops for left in lefts]
    return [block.clipped(layout.whole) for block in blocks]


def _refuse_continuous(codes: NDArray, name: str, max_classes: int | None) -> None:
    if len(broken := codes[codes != np.floor(codes)] if codes.dtype.kind == "f" else []):
        raise InputError(
            f"{name} is continuous, not a class map: it holds {code_text(broken[0])}, and class "
            f"codes are whole numbers. {_AS_COVARIATE} A class map gets such values when it is "
            "resampled by anything but nearest neighbour."
        )
    if len(codes) > (limit := max_classes or MAX_CLASSES):
        raise InputError(
            f"{name} has at least {len(codes):,} classes, and the limit is {limit:,}. It may be "
            f"continuous, like an elevation model. {_AS_COVARIATE} If they are classes, raise "
            "--max-classes."
        )


@dataclass
class CodeCounts:
    """Gathers the codes of one date's pixels inside the units, to check them at the end.

    Their shares come from a regular sample of the pixels.
    """

    layouts: Sequence[BandGrid]
    classes: Classes
    max_classes: int | None
    samples: list[Floats] = field(default_factory=list)
    unknown: Floats = field(default_factory=lambda: np.empty(0))
    has_forest: bool = False
    on_raster: bool = False

    def add(self, codes_seen: WindowCodes) -> None:
        self.samples.append(codes_seen.sampled_codes)
        self.has_forest |= codes_seen.has_forest
        self.on_raster |= codes_seen.on_raster
        if len(codes_seen.unknown_codes):
            self.unknown = np.union1d(self.unknown, codes_seen.unknown_codes)
            _refuse_continuous(self.unknown, describe_rasters(self.layouts), self.max_classes)

    def check(self, log: Log) -> None:
        """Refuse unknown codes, and warn of those that are probably misread."""
        if not self.on_raster:
            raise OffRasterError(self.layouts)
        name, classes = describe_rasters(self.layouts), self.classes
        codes, counts = np.unique(np.concatenate(self.samples), return_counts=True)
        _refuse_continuous(codes, name, self.max_classes)
        if len(self.unknown):
            raise InputError(
                f"{classes.table} lacks {counted(len(self.unknown), 'code')} of {name}: "
                f"{_listed(self.unknown)}. Add a row for each, or name it in --nodata."
            )
        self._warn_of_hidden_classes(log)
        if classes.table or len(codes) == 0:
            return
        if not self.has_forest:
            log.warn(
                "no_forest_code",
                "None of the forest codes ({forest}) occurs in {raster} inside the units. Its "
                "codes include {codes}.",
                forest=str(classes.codes[0]),
                raster=name,
                codes=_listed(codes),
            )
        strange = self._strange(codes) & ~classes.codes[0].holds(codes)
        if strange.any():
            why = (
                message("not_in_legend", "not in the {legend} legend", legend=classes.legend)
                if classes.legend
                else message("often_nodata", "often nodata")
            )
            log.warn(
                "strange_codes",
                "{raster}: about {share:.1%} of the pixels have a code that is {why} ({codes}), "
                "and were counted as nonforest. If it is nodata, name it in --nodata; if it is a "
                "class, check the forest codes.",
                raster=name,
                share=counts[strange].sum() / counts.sum(),
                why=why,
                codes=_listed(codes[strange]),
            )

    def _strange(self, codes: Floats) -> NDArray:
        if legend := LEGENDS.get(self.classes.legend or ""):
            return ~(parse_codes(legend.known, "") | parse_nodata(legend.nodata)).holds(codes)
        usual = _USUAL_NODATA.holds(codes) & (not self.classes.nodata_given)
        # Where 0 is the only code left for it, as in a map of 0 and 1, it is the nonforest.
        return usual & ((codes != 0) | (~usual & ~self.classes.codes[0].holds(codes)).any())

    def _warn_of_hidden_classes(self, log: Log) -> None:
        classes = self.classes
        if classes.nodata_given or classes.nodata_group is not None:
            return
        listed = Codes.of(span for codes in classes.codes for span in codes.ranges)
        if classes.legend:
            listed |= parse_codes(LEGENDS[classes.legend].known, "")
        for declared, name in {tile.nodata: tile.name for tile in self.layouts}.items():
            if (
                declared is not None
                and listed.holds(declared)
                and not classes.nodata.holds(declared)
            ):
                log.warn(
                    "nodata_is_a_class",
                    "{raster} declares {code} as nodata, but that code is also a class. It was "
                    "left out; pass --nodata none to count it.",
                    raster=name,
                    code=code_text(declared),
                )


def _listed(codes: Floats) -> str:
    return listing(map(code_text, codes), most=30)
