import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from plotframe.stratify.weights.merging import merge_thin, merges_table


def test_the_thinnest_goes_first_into_its_thinner_neighbour():
    merged = merge_thin(list("abcd"), [5, 1, 0, 3], minimum=2)
    assert merged.names == ("a", "b+c+d")
    assert merged.merges == (("c", "b", 0), ("b+c", "d", 1))


def test_ties_go_to_the_earlier_stratum():
    assert merge_thin(list("abc"), [3, 1, 3], minimum=2).names == ("a+b", "c")


def test_a_minimum_of_zero_merges_nothing():
    assert merge_thin(list("ab"), [0, 0], minimum=0).names == ("a", "b")


def test_a_merged_name_never_takes_that_of_another_stratum():
    assert merge_thin(["a", "b", "a+b"], [1, 1, 9], minimum=2).names == ("(a+b)", "a+b")


def test_the_log_names_the_unit():
    table = merges_table([("north", merge_thin(list("ab"), [4, 1], minimum=2))])
    assert table.to_dict("records") == [
        {"unit": "north", "stratum": "b", "into": "a", "plot_count": 1}
    ]


@given(st.lists(st.integers(0, 6), min_size=1, max_size=8), st.integers(0, 5))
def test_no_stratum_is_lost_and_none_stays_thin(counts, minimum):
    names = list("abcdefgh")[: len(counts)]
    merged = merge_thin(names, counts, minimum)
    assert "+".join(merged.names) == "+".join(names)
    assert all(n in merged.names[i].split("+") for n, i in zip(names, merged.index, strict=True))
    assert len(merged.names) == 1 or np.bincount(merged.index, counts).min() >= minimum
    assert len(merged.merges) == len(names) - len(merged.names)
