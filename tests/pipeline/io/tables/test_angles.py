import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plotframe.pipeline.io.tables.cells.angles import parse_azimuth, parse_latitude, parse_longitude
from plotframe.pipeline.io.tables.cells.numbers import Marks, parse_numbers

FORMS = ["{}°{}'{}\"", "{}º {}′ {}″", "{} {} {}", "{}:{}:{}", "{}°{}’{}”", "{}°{}'{}''"]


@given(
    st.integers(0, 179),
    st.integers(0, 59),
    st.integers(0, 599),
    st.sampled_from(FORMS),
    st.sampled_from(["{}W", "{} O", "w {}", "-{}", "{}E", "{}L", "{}"]),
    st.sampled_from(".,"),
)
def test_longitudes_in_degrees_minutes_and_seconds(degrees, minutes, tenths, form, side, mark):
    text = side.format(form.format(degrees, minutes, f"{tenths // 10}{mark}{tenths % 10}"))
    sign = 1 if side in ("{}E", "{}L", "{}") else -1
    assert parse_longitude(text) == pytest.approx(sign * (degrees + minutes / 60 + tenths / 36000))


@given(st.integers(0, 3599), st.sampled_from(["{}{}{}", "{} {}° {}"]))
def test_a_quadrant_bearing_points_where_its_azimuth_does(tenths, form):
    east, north = math.sin(math.radians(tenths / 10)), math.cos(math.radians(tenths / 10))
    angle = round(math.degrees(math.atan2(abs(east), abs(north))), 1)
    text = form.format("N" if north > 0 else "S", angle, "E" if east > 0 else "W")
    assert parse_azimuth(text) == pytest.approx(tenths / 10)


@given(st.text("0123456789NSEWO°'\" .,-", max_size=12))
def test_any_text_is_an_angle_or_nan(text):
    assert all(isinstance(parse(text), float) for parse in (parse_azimuth, parse_latitude))


def test_impossible_angles_are_not_read():
    assert math.isnan(parse_azimuth("N95E"))
    for text in ("19°61'N", "19.5°30'N", "-19°N", "19°E", "N19S"):
        assert math.isnan(parse_latitude(text))


@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=5),
    st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")]),
)
def test_numbers_in_any_locale(hundredths, marks):
    swap = str.maketrans({",": marks[0], ".": marks[1]})
    texts = [f"{number / 100:,.2f}".translate(swap) for number in hundredths]
    values = parse_numbers(pd.DataFrame({"a": texts}), "a", Marks())
    assert values.tolist() == [number / 100 for number in hundredths]
