import pytest
from hypothesis import given
from hypothesis import strategies as st

from plotframe import InputError
from plotframe.core.units import AREA, AREA_DENSITY, DIAMETER, LENGTH, VOLUME_DENSITY, is_us

METRES = {"m": 1, "km": 1000, "ft": 0.3048, "feet": 0.3048, "chains": 20.1168, "mi": 1609.344}


@given(
    st.integers(1, 10**7),
    st.sampled_from(sorted(METRES)),
    st.sampled_from(["", " ", "\xa0"]),
    st.sampled_from(".,"),
    st.booleans(),
)
def test_any_length_reads_as_typed(hundredths, unit, gap, mark, upper):
    text = f"{hundredths // 100}{mark}{hundredths % 100:02}{gap}{unit.upper() if upper else unit}"
    assert LENGTH.parse(text, "--spacing") == pytest.approx(hundredths / 100 * METRES[unit])


@given(st.text("0123456789.,-+e kmftha/²", max_size=10))
def test_any_text_is_a_positive_length_or_a_message(text):
    try:
        assert 0 < LENGTH.parse(text, "--spacing") < float("inf")
    except InputError as error:
        assert "--spacing" in str(error)


@pytest.mark.parametrize(
    ("dimension", "text", "value"),
    [
        (AREA, "1ac", 4046.8564224),
        (AREA, "2,400.5 hectáreas", 24_005_000),
        (AREA, "400 m²", 400),
        (DIAMETER, '5"', 12.7),
        (AREA_DENSITY, "20ft2/ac", 4.5913682),
        (VOLUME_DENSITY, "200ft3/acre", 13.99449),  # Ducey et al. 2013
    ],
)
def test_known_conversions(dimension, text, value):
    assert dimension.parse(text, "it") == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (5000, "such as 5km"),
        ("5ha", "not a unit of length"),
        ("-5km", "more than zero"),
        ("2,400m", "could mean 2400 or 2.400"),
    ],
)
def test_doubtful_lengths_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        LENGTH.parse(text, "--spacing")


def test_us_units_are_told_from_metric():
    assert [is_us(text) for text in ("24ft", "/ac", "20ft2/ac", "5km", "4m2/ha", "true")] == [
        *[True] * 3,
        *[False] * 3,
    ]
