import numpy as np
import pytest

from plotframe.allometry import CURVES


@pytest.mark.parametrize(("name", "height_m"), [("log", 17.981), ("naslund", 18.932)])
def test_the_worked_example(name, height_m):
    curve = CURVES[name]
    fitted = curve.fit(np.array([10.0, 15, 20, 30, 40, 50]), np.array([10.0, 14, 16, 21, 23, 26]))
    assert curve.height_m(np.array([25.0]), *fitted)[0] == pytest.approx(height_m, abs=5e-4)
