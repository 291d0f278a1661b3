import numpy as np
import pandas as pd
import pytest

from plotframe import InputError
from plotframe.estimate.variables.column_values import as_column
from plotframe.estimate.variables.expressions import Expression

NAN = np.nan
TABLE = pd.DataFrame(
    {
        "d": [10, 20, NAN, 7 * 2.54],
        "live": [1, 0, 0, 1],
        "species": ["oak", "NA", None, "12"],
        "unit": ["01", "2", "2", "3"],
        "cut": [True, False, True, False],
        "odd (name)": [1, 2, 3, 4],
    }
)


def look(name):
    return as_column(TABLE[name])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("d >= 17.78", [0, 1, NAN, 1]),
        ("d > 17.78", [0, 1, NAN, 0]),
        ("10 < d <= 20", [0, 1, NAN, 1]),
        ("live == 1 and d > 5", [1, 0, 0, 1]),
        ("d > 5 and live == 1", [1, 0, 0, 1]),
        ("live == 0 or d > 15", [0, 1, 1, 1]),
        ("live == 1 or d > 15", [1, 1, NAN, 1]),
        ("not d > 15", [1, 0, NAN, 0]),
        ("d != 10", [0, 1, NAN, 1]),
        ("species == 'NA'", [0, 1, NAN, 0]),
        ("species != 'fir'", [1, 1, NAN, 1]),
        ("species in ('oak', 12)", [1, 0, NAN, 1]),
        ("species not in ['oak']", [0, 1, NAN, 1]),
        ("species == 'a`b`'", [0, 0, NAN, 0]),
        ("unit == 1", [1, 0, 0, 0]),
        ("unit > 1", [0, 1, 1, 1]),
        ("live == '1'", [1, 0, 0, 1]),
        ("cut and not live", [0, 0, 1, 0]),
        ("cut == True", [1, 0, 1, 0]),
        ("`odd (name)` % 2 == 0", [0, 1, 0, 1]),
    ],
)
def test_tests(text, expected):
    np.testing.assert_array_equal(Expression.parse(text, "--where").test(look), expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("exp(2 * log(d))", [100, 400, NAN, 17.78**2]),
        ("-sqrt(d ** 2) + 1", [-9, -19, NAN, -16.78]),
        ("d ** 0", [1, 1, NAN, 1]),
        ("1 / live", [1, NAN, NAN, 1]),
        ("(species == 'oak') * 5 + live", [6, 0, NAN, 1]),
        ("9 ** 9 ** 9 + live", [NAN] * 4),
    ],
)
def test_arithmetic(text, expected):
    np.testing.assert_allclose(Expression.parse(text, "--derive").evaluate(look), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("d.mean() > 1", "not allowed"),
        ("d[0] > 1", "not allowed"),
        ("max(d) > 1", "not allowed"),
        ("log(d, 2) > 1", "not allowed"),
        ("d is None", "not allowed"),
        ("[x for x in d]", "not allowed"),
        ("d ^ 2 > 1", r"power as \*\*"),
        ("(d > 1) & (live == 1)", "Write `and`"),
        ("live = 1", "Compare with =="),
        ("", "cannot be read"),
        ("+".join(["d"] * 5000), "too long"),
        ("d", "not true or false"),
        ("live == 1 or 2", "not true or false"),
        ("species > 3", "holds text: 'oak', 'NA'"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Expression.parse(text, "--where").test(look)
