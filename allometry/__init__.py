"""From diameters and heights to volume, biomass and carbon.

`published` holds the built-in equations, `equations` gives each tree its own, and `heights` fills
in the heights that were not measured.
"""

from .equations import Equation, table_equations
from .heights import CURVES, CurveName
from .published import PUBLISHED
from .settings import AllometrySettings
from .step import AllometryRequest, apply_equations
from .uncertainty import equation_errors

__all__ = [
    "CURVES",
    "PUBLISHED",
    "AllometryRequest",
    "AllometrySettings",
    "CurveName",
    "Equation",
    "apply_equations",
    "equation_errors",
    "table_equations",
]
