"""The methods paragraph, to which each step adds sentences. It holds no seed or position."""

import math
from collections.abc import Iterator

from ...core.crs import crs_name
from ...core.design import SizeClass
from ...core.design_specs import BUILT_IN, design_from_spec
from ...core.errors import counted
from ...core.languages import number, translated
from ...core.messages import Message, message
from ...core.settings import Json
from ...grids import PixelFrame
from ..catalogue import declared, in_order
from ..io.store.chain import Chain


def citation(short: str, reference: str) -> Message:
    """A source as a sentence names it. The report lists the reference of each one that is named."""
    return message("citation", "{short}", short=short, reference=reference)


BECHTOLD = citation(
    "Bechtold and Patterson 2005",
    "Bechtold, W. A. and Patterson, P. L., editors. 2005. The enhanced Forest Inventory and "
    "Analysis program: national sampling design and estimation procedures. USDA Forest Service, "
    "General Technical Report SRS-80.",
)
SCHREUDER = citation(
    "Schreuder et al. 2003",
    "Schreuder, H. T., Williams, M. S., Aguirre-Bravo, C. and Patterson, P. L. 2003. USDA Forest "
    "Service, General Technical Report RMRS-GTR-107.",
)


def describe_methods(chain: Chain, *, public: bool) -> tuple[list[str], list[str]]:
    """The paragraph's sentences, and the references that they cite."""
    writers = (declared(step).methods for step in in_order(chain.steps))
    sentences = [sentence for write in writers if write for sentence in write(chain, public)]
    versions = all_of(*dict.fromkeys(chain.record(step).version for step in chain.steps))
    sentences.append(
        message("software", "All computations used plotframe {version}.", version=versions)
    )
    references = {found for text in sentences for found in _references(text)}
    return [translated(sentence) for sentence in sentences], sorted(references)


def _references(text: object) -> Iterator[str]:
    if isinstance(text, Message):
        if text.code == "citation":
            yield text.values["reference"]
        for value in text.values.values():
            yield from _references(value)


def all_of(first: str, *rest: str) -> str:
    """Words with `and` between them."""
    return message("and", "{first} and {rest}", first=first, rest=all_of(*rest)) if rest else first


def in_turn(first: str = "", *rest: str) -> str:
    """Phrases with semicolons between them."""
    return message("then", "{first}; {rest}", first=first, rest=in_turn(*rest)) if rest else first


def psu_in_words(stored_frame: Json) -> str:
    """What a PSU of a stored frame is."""
    frame = PixelFrame.from_json(stored_frame)
    return message(
        "psu_block",
        "a block of {side} × {side} pixels of {size} {unit} in {crs}",
        side=frame.psu_pixels,
        size=" × ".join(dict.fromkeys(number(length, ".4g") for length in frame.pixel_size)),
        unit=frame.crs.axis_info[0].unit_name.replace("metre", "m"),
        crs=crs_name(frame.crs),
    )


def design_in_words(spec: Json) -> str:
    """A sentence that describes a stored plot design."""
    design = design_from_spec(spec)
    layout = message("single_point", "a single point")
    if len(design.subplots) > 1:
        layout = message("cluster", "a cluster of {count} subplots", count=len(design.subplots))
    if design.name in BUILT_IN:
        layout = message(
            "named_design", "{layout} (the {name} design)", layout=layout, name=design.name
        )
    tallies = in_turn(*map(_tally, design.tallies))
    return message(
        "design", "A plot is {layout}, tallying {tallies}.", layout=layout, tallies=tallies
    )


def _tally(tally: SizeClass) -> str:
    trees: str = message("all_trees", "all trees")
    if tally.min_dbh_cm:
        trees = message("trees_from", "trees from {dbh_cm:.4g} cm dbh", dbh_cm=tally.min_dbh_cm)
    elif tally.min_dbh_cm is None:
        trees = f"{tally.name.removesuffix('s')}s"
        if trees == "seedlings":
            trees = message("seedlings", "seedlings")
    if tally.radius_m is None:
        return message(
            "by_gauge",
            "{trees} with a basal area factor of {baf:.4g} m²/ha",
            trees=trees,
            baf=tally.baf_m2_ha,
        )
    if tally.sides_m and (tally.min_dbh_cm is not None or not tally.square):
        return message(
            "on_rectangles",
            "{trees} on {rectangles} of {width_m:.4g} × {length_m:.4g} m",
            trees=trees,
            rectangles=counted(len(tally.offsets), "square" if tally.square else "rectangle"),
            width_m=tally.sides_m[0],
            length_m=tally.sides_m[1],
        )
    if tally.square:
        return message(
            "on_quadrats",
            "{trees} on {quadrats} of {area_m2:.4g} m²",
            trees=trees,
            quadrats=counted(len(tally.offsets), "quadrat"),
            area_m2=math.pi * tally.radius_m**2,
        )
    return message(
        "on_circle", "{trees} within {radius_m:.4g} m", trees=trees, radius_m=tally.radius_m
    )
