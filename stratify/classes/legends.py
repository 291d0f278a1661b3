"""The forest and nodata codes of well-known land-cover maps."""

from typing import NamedTuple

from ...core.messages import message


class Legend(NamedTuple):
    """Code lists. `known` holds every class of the product, to tell when it is another map."""

    forest: str
    nodata: str
    known: str
    remark: str = ""
    """What the summary says of the classes that a user might expect on the other side."""


LEGENDS = {
    "nlcd": Legend("41-43", "0,250", "11,12,21-24,31,41-43,51,52,71-74,81,82,90,95"),
    "worldcover": Legend("10,95", "0", "10,20,30,40,50,60,70,80,90,95,100"),
    # Each collection of MapBiomas adds classes, so any code of two digits passes.
    "mapbiomas": Legend(
        "1-6,49",
        "0,27",
        "1-99",
        message(
            "mapbiomas_forest",
            "Forest is MapBiomas's own class Forest, which includes savanna (4) and not "
            "plantations (9). For forest without savanna, pass --forest 3,5,6,49 --nodata 0,27.",
        ),
    ),
    "nalcms": Legend("1-6", "0", "1-19"),
    "dynamicworld": Legend("1", "none", "0-8"),
    "corine": Legend(
        "23-25,311-313",
        "-128,48,49,255,990,999",
        "1-44,50,111-523,995",
        message(
            "corine_classes",
            "In the CORINE legend, NODATA (48, 999) and unclassified land (49, 255, 990) are "
            "nodata, and transitional woodland (29, 324) is nonforest.",
        ),
    ),
}
