import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plotframe import InputError
from plotframe.stratify.classes.codes import parse_codes, parse_nodata
from plotframe.stratify.classes.groups import NODATA, UNKNOWN, forest_classes, table_classes

ALL = np.arange(-320, 320)
spans = st.tuples(st.integers(-300, 300), st.sampled_from([0, 0, 1, 2, 17]))


@given(
    st.lists(spans, min_size=1, max_size=8),
    st.sampled_from([",", ", ", " ", ";", " , ", "\t"]),
    st.sampled_from(["-", " - ", "–", "..", " to "]),
)
def test_a_code_list_means_the_codes_that_it_spells(spans, comma, dash):
    text = comma.join(f"{low}{dash}{low + more}" if more else str(low) for low, more in spans)
    meant = {code for low, more in spans for code in range(low, low + more + 1)}
    codes = parse_codes(text, "--forest")
    assert set(ALL[codes.holds(ALL)]) == meant
    assert parse_codes(str(codes), "--forest") == codes


@given(st.text("0123456789-,.e+ ;nax٣", max_size=12))
def test_any_text_is_a_code_list_or_an_input_error(text):
    try:
        codes = parse_codes(text, "--forest")
    except InputError as error:
        assert "--forest" in str(error)
    else:
        assert codes.ranges
        assert all(low <= high and low == int(low) for low, high in codes.ranges)


@pytest.mark.parametrize(
    ("text", "cause"), [("6-1", "backwards"), ("41.5", "whole"), ("4l", "'4l'"), ("", "no code")]
)
def test_a_bad_code_list_says_what_is_wrong(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_codes(text, "--forest")


def test_python_numbers_and_lists_are_code_lists():
    assert str(parse_codes([41, "42-43", np.uint8(90), 7.0], "")) == "7, 41-43, 90"
    assert str(parse_codes(range(1, 7), "")) == "1-6"


def test_nodata_may_be_cleared_or_be_a_rounded_float():
    assert parse_nodata("None").ranges == ()
    lowest = np.finfo(np.float32).min
    values = np.array([lowest, -99.9, -99], np.float32)
    assert parse_nodata("-3.40282e38, -99.9").holds(values).tolist() == [True, True, False]


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", ">i2", "i4", "u4", "i8", "f4", "f8"])
def test_every_pixel_type_is_classified_alike(dtype):
    values = np.array([[41, 7, 0], [43, 44, 100], [42, 40, 0]], dtype)
    groups = forest_classes("41-43").classify(values, 0)
    assert groups.tolist() == [[0, 1, NODATA], [0, 1, 1], [0, 1, NODATA]]


def test_codes_beyond_sixteen_bits_do_not_wrap_around():
    values = np.array([[41 + 65536, 41 - 65536, 70000, np.nan, 41.5]])
    groups = forest_classes("41,70000").classify(values, None)
    assert groups.tolist() == [[1, 1, 0, NODATA, UNKNOWN]]


def test_a_class_table_keeps_its_order_and_refuses_a_code_in_two_groups():
    table = pd.DataFrame(
        {"code": ["9", "1-3", "7", "0"], "group": ["b", "A", "a ", "Unclassified"]}
    )
    classes = table_classes(table)
    assert classes.groups == ("b", "A")
    found = classes.classify(np.array([[9, 2, 7, 0, 5]], np.uint8), None)
    assert found.tolist() == [[0, 1, 1, NODATA, UNKNOWN]]
    with pytest.raises(InputError, match="code 2 is in both 'A' and 'b'"):
        table_classes(table.assign(code=["2", "1-3", "7", "0"]))
