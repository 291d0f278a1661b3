"""The built-in equations. Each gives `agb_t`, a tree's dry tonnes above ground."""

import re
from collections.abc import Callable

import pandas as pd

from ..estimate import Expression
from .equations import Equation

AGB = "agb_t"
CHAVE = "chave2014"
JENKINS_GROUP = "jenkins_group"

# Jenkins et al. 2003, table 4, in the order of FIA's JENKINS_SPGRPCD: the words that a group's name
# may start with, b0, b1, and the largest dbh in cm.
_JENKINS = (
    ("cedar, larch", "cl cedar larch", -2.0336, 2.2592, 250),
    ("Douglas-fir", "df douglas", -2.2304, 2.4435, 210),
    ("true fir, hemlock", "tf truefir hemlock", -2.5384, 2.4814, 230),
    ("pine", "pi pine", -2.5356, 2.4349, 180),
    ("spruce", "sp spruce", -2.0773, 2.3323, 250),
    ("aspen, alder, cottonwood, willow", "aa aspen alder cottonwood willow", -2.2094, 2.3867, 70),
    ("soft maple, birch", "mb softmaple birch", -1.9123, 2.3651, 66),
    ("mixed hardwood", "mh mixedhardwood", -2.4800, 2.4835, 56),
    ("hard maple, oak, hickory, beech", "mo hardmaple hickory beech", -2.0127, 2.4342, 73),
    ("woodland juniper, oak, mesquite", "wo woodland juniper mesquite", -0.7152, 1.7029, 78),
)


def _chave(trees: pd.DataFrame) -> list[Equation]:
    """Chave et al. 2014: equation 4; or 7, if there are no heights and there is a stress index."""
    name, kg = CHAVE, "0.0673 * (wood_density * dbh_cm**2 * height_m)**0.976"
    if "stress_index" in trees and "height_m" not in trees:
        name = "chave2014 without heights"
        kg = (
            "exp(-1.803 - 0.976 * stress_index + 0.976 * log(wood_density) + 2.673 * log(dbh_cm)"
            " - 0.0299 * log(dbh_cm)**2)"
        )
    return [Equation(AGB, name, Expression.parse(f"{kg} / 1000", name), {}, 5, 212)]


def _jenkins(trees: pd.DataFrame) -> list[Equation]:
    """An equation for each spelling of a group that the trees have."""
    names = (JENKINS_GROUP, "jenkins_spgrpcd", "group")
    column = next((c for name in names for c in trees.columns if c.lower() == name), JENKINS_GROUP)
    given = trees[column].dropna().unique() if column in trees else ["pine"]
    return [
        Equation(
            AGB,
            f"jenkins2003: {name}",
            Expression.parse(f"exp({b0} + {b1} * log(dbh_cm)) / 1000", "jenkins2003"),
            {column: str(label)},
            2.5,
            largest_cm,
        )
        for label in given
        for number, (name, words, b0, b1, largest_cm) in enumerate(_JENKINS, 1)
        if _is_group(label, number, *words.split())
    ]


def _is_group(label: object, number: int, code: str, *starts: str) -> bool:
    text = re.sub(r"[^a-z\d]", "", str(label).lower().removesuffix(".0"))
    return text in (str(number), code) or text.startswith(starts)


PUBLISHED: dict[str, Callable[[pd.DataFrame], list[Equation]]] = {
    CHAVE: _chave,
    "jenkins2003": _jenkins,
}
"""Each name's equations for a table of trees."""
