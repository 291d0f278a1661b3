import numpy as np
import pandas as pd
import pytest

from plotframe import InputError
from plotframe.stratify.classes.groups import NODATA, OFF_RASTER, forest_classes, table_classes
from plotframe.stratify.classes.rules import PixelCounts, merge_order, parse_rule

FOREST = forest_classes("1")
OWN = table_classes(pd.DataFrame({"code": ["1", "2", "3"], "group": ["pine", "oak", "grass"]}))
PIXELS = {"F": 0, "n": 1, "p": 0, "o": 1, "g": 2, ".": NODATA, "x": OFF_RASTER}


def strata(rule, rows, classes=FOREST):
    """`rows` holds each PSU's nine pixels as a word."""
    groups = np.block(
        [
            [np.array([PIXELS[c] for c in psu], np.uint8).reshape(3, 3) for psu in row]
            for row in rows
        ]
    )
    rule = parse_rule(rule, classes, 3)
    return np.array(rule.names)[rule.strata(PixelCounts(groups, 3))].tolist()


@pytest.mark.parametrize(
    ("rule", "psu", "stratum"),
    [
        ("majority", "FFFFFnnnn", "forest"),
        ("majority", "FFFFnnnnn", "nonforest"),
        ("majority", "FFFFnnnn.", "nonforest"),
        ("majority", "FFn...xxx", "forest"),
        ("majority", "....xxxxx", "unclassified"),
        ("centre", "nnnnFnnnn", "forest"),
        ("center", "FFFF.FFFF", "unclassified"),
        ("threshold:2", "FFnnnnnnn", "forest"),
        ("threshold:2", "F........", "nonforest"),
        ("count:1,4,7", "nnnnnnnnn", "0"),
        ("count:1,4,7", "FFFnnnnnn", "1-3"),
        ("count:1,4,7", "FFFF.....", "4-6"),
        ("count:1,4,7", ".........", "unclassified"),
        ("count:5,9", "FFFFFFFFF", "9"),
    ],
)
def test_nine_pixels_give_the_stratum(rule, psu, stratum):
    assert strata(rule, [[psu]]) == [[stratum]]


def test_own_groups_take_the_commonest_and_ties_go_to_the_first():
    row = ["ppooogggg", "pppoooggg", "oooogggg.", "........g"]
    assert strata("majority", [row], OWN) == [["grass", "pine", "oak", "grass"]]


def test_an_edge_needs_a_neighbour_of_another_class_and_empty_ones_have_none():
    rows = ["FFFnnnn.", "FFFFnnn.", "..FFFnn."]
    found = strata("edge", [[c * 9 for c in row] for row in rows])
    assert found == [
        ["forest", "forest edge", "forest edge", "nonforest edge", "nonforest edge", "nonforest"]
    ]


def test_the_default_merge_order_runs_from_forest_to_nonforest():
    names, _ = merge_order(parse_rule("edge", FOREST, 3), 1, [])
    assert names == ("forest", "forest edge", "nonforest edge", "nonforest", "unclassified")


@pytest.mark.parametrize(
    ("rule", "classes", "side", "cause"),
    [
        ("majorty", FOREST, 3, "Did you mean 'majority'"),
        ("threshold", FOREST, 3, "threshold:5"),
        ("threshold:10", FOREST, 3, "from 1 to 9"),
        ("threshold:0", FOREST, 3, "from 1 to 9"),
        ("count:4,1", FOREST, 3, "must rise"),
        ("centre", FOREST, 2, "odd --psu-pixels"),
        ("threshold:3", OWN, 3, "no group named forest"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(rule, classes, side, cause):
    with pytest.raises(InputError, match=cause):
        parse_rule(rule, classes, side)


def test_large_psus_do_not_overflow_a_byte():
    groups = np.zeros((20, 20), np.uint8)
    groups[:7] = 1  # 260 forest pixels and 140 others
    assert parse_rule("majority", FOREST, 20).strata(PixelCounts(groups, 20)).tolist() == [[0]]
