"""The options that `deadwood` and `simulate surface` share."""

from typing import Annotated, TypeAlias

from ...steps.options import Option

Factor: TypeAlias = Annotated[
    str,
    Option(
        "For `pds` and `dlpds`, what one log adds: `14m3/ha` or `200ft3/ac`, or for surface "
        "`250m2/ha`."
    ),
]
MaxDistance: TypeAlias = Annotated[
    str,
    Option(
        "For `dlpds` and `constant`, the farthest that the crew searched, such as `20m`.", "length"
    ),
]
LineLength: TypeAlias = Annotated[
    str, Option("For `lis` and `trs`, the length of all of a plot's lines together.", "length")
]
Angle: TypeAlias = Annotated[
    float, Option("For `prs` and `trs`, the relascope's angle in degrees.")
]
MinDiameter: TypeAlias = Annotated[
    str, Option("Leave out wood that is thinner, such as `7.5cm`.", "length")
]
