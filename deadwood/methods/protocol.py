"""A protocol: the method that a crew followed, with its factor, distance, line or angle."""

import math
from dataclasses import asdict, dataclass
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import InputError, choose, suggestion
from ...core.languages import later
from ...core.messages import capitalised, joined, message
from ...core.units import AREA_DENSITY, DIAMETER, HECTARE_M2, LENGTH, VOLUME_DENSITY, Dimension

LogMethodName: TypeAlias = Literal["lis", "pds", "dlpds", "constant", "prs", "trs"]
GaugeName: TypeAlias = Literal["level", "sloped"]
DivisorName: TypeAlias = Literal["mean", "minimax"]

VOLUME, SURFACE, LOG_LENGTH, COUNT = "volume_m3_ha", "surface_m2_ha", "length_m_ha", "logs_per_ha"
LOG_VALUES = (VOLUME, SURFACE, LOG_LENGTH, COUNT)

# 3 in is 7.62 cm, whichever side of it the conversion lands on.
_DIAMETER_SLACK_CM = 1e-9
_FACTOR = Dimension(
    "volume or surface per area",
    {**VOLUME_DENSITY.factors, **AREA_DENSITY.factors},
    "14m3/ha, 200ft3/ac or, for surface, 250m2/ha",
)
_FACTOR_KINDS = {VOLUME: ("volume", VOLUME_DENSITY), SURFACE: ("surface", AREA_DENSITY)}
_FACTOR_WORDS = {VOLUME: later("volume factor"), SURFACE: later("surface factor")}


class LogMethod(NamedTuple):
    """What a method is called in full, and the settings that it cannot do without."""

    title: str
    needs: tuple[str, ...]


METHODS = {
    "lis": LogMethod(later("line intersect sampling"), ("line_length",)),
    "pds": LogMethod(later("perpendicular distance sampling"), ("factor",)),
    "dlpds": LogMethod(
        later("distance-limited perpendicular distance sampling"), ("factor", "max_distance")
    ),
    "constant": LogMethod(
        later("perpendicular sampling at a constant distance"), ("max_distance",)
    ),
    "prs": LogMethod(later("point relascope sampling"), ("angle",)),
    "trs": LogMethod(later("transect relascope sampling"), ("angle", "line_length")),
}
_EXAMPLES = {"factor": "14m3/ha", "max_distance": "20m", "line_length": "50m", "angle": "45"}


def per_metre(diameter_cm: Floats) -> dict[str, Floats]:
    """What one metre of round log holds, by the value that it adds to."""
    girth_m = math.pi / 100 * diameter_cm
    return {VOLUME: girth_m**2 / (4 * math.pi), SURFACE: girth_m}


@dataclass(frozen=True)
class Protocol:
    """How logs were selected. `factor` is what a level log under the cap adds to `selects_by`."""

    method: str
    factor: float | None = None
    selects_by: str = VOLUME
    max_distance_m: float = math.inf
    line_length_m: float = math.nan
    angle: float = math.nan
    min_diameter_cm: float = 0.0
    gauge: str = "level"
    slope_factor: str = "mean"

    def __post_init__(self) -> None:
        # Past 90° the zone is a lens: the formula for its area holds, that for its width does not.
        if self.method == "prs" and not 0 < self.angle < 180:
            raise InputError(f"--angle {self.angle:g} must be above 0 and under 180 degrees.")
        if self.method == "trs" and not 0 < self.angle <= 90:
            raise InputError(f"--angle {self.angle:g} must be above 0 and at most 90 for trs.")
        for flag, value, names in (
            ("--gauge", self.gauge, get_args(GaugeName)),
            ("--slope-factor", self.slope_factor, get_args(DivisorName)),
        ):
            if value not in names:
                raise InputError(f"{flag} {value!r} is not known. {suggestion(value, names)}")
            if value != names[0] and not self.whole_logs:
                raise InputError(f"{flag} is for the relascope methods, prs and trs.")

    @property
    def title(self) -> str:
        """The method's name in full."""
        return METHODS[self.method].title

    @property
    def heading(self) -> str:
        """The method's name, to start a line."""
        return capitalised(message(self.method, self.title))

    @property
    def on_line(self) -> bool:
        """Whether the crew walks a line, rather than stands at a point."""
        return self.method in ("lis", "trs")

    @property
    def whole_logs(self) -> bool:
        """Whether a relascope selects whole logs, rather than one cross-section of each."""
        return self.method in ("prs", "trs")

    @property
    def cap_diameter_cm(self) -> float:
        """The diameter from which the limiting distance grows no more.

        >>> round(Protocol("dlpds", 14, max_distance_m=20.1).cap_diameter_cm, 2)
        26.77
        """
        amount = 2 * self.max_distance_m * (self.factor or 0) / HECTARE_M2
        by_volume = self.selects_by == VOLUME
        return 100 * (math.sqrt(4 * amount / math.pi) if by_volume else amount / math.pi)

    def describe(self, *, us: bool = False) -> str:
        """The settings in words.

        >>> Protocol("dlpds", 14, max_distance_m=20.1).describe()
        'Volume factor 14 m3/ha, maximum distance 20.1 m'
        """
        factor, dimension = _FACTOR_WORDS[self.selects_by], _FACTOR_KINDS[self.selects_by][1]
        settings = [
            (factor, self.factor or math.nan, dimension, list(dimension.factors)[us]),
            (later("maximum distance"), self.max_distance_m, LENGTH, "ft" if us else "m"),
            (later("line per plot"), self.line_length_m, LENGTH, "ft" if us else "m"),
            (
                later("minimum diameter"),
                self.min_diameter_cm or math.nan,
                DIAMETER,
                "in" if us else "cm",
            ),
        ]
        words = [
            message(
                "log_setting",
                "{name} {value:.5g} {unit}",
                name=message("log_setting_name", name),
                value=value / dimension.factors[unit],
                unit=unit,
            )
            for name, value, dimension, unit in settings
            if math.isfinite(value)
        ]
        if self.whole_logs:
            words.insert(0, message("relascope", "relascope angle {angle:g}°", angle=self.angle))
        return capitalised(joined(words))

    def to_json(self) -> dict[str, object]:
        """The settings that apply, for storing."""
        unused = ("selects_by",) * (self.factor is None)
        unused += ("gauge", "slope_factor") * (not self.whole_logs)
        return {
            key: value
            for key, value in asdict(self).items()
            if key not in unused and (isinstance(value, str) or math.isfinite(value or math.nan))
        }

    def limit_m(self, diameter_cm: Floats) -> Floats:
        """The limiting distance of the perpendicular methods (Ducey et al. 2013)."""
        if self.factor is None:
            return np.where(diameter_cm == 0, 0.0, self.max_distance_m)
        reach = HECTARE_M2 / (2 * self.factor) * per_metre(diameter_cm)[self.selects_by]
        return np.minimum(reach, self.max_distance_m)

    def too_thin(self, diameter_cm: Floats) -> Bools:
        """Whether wood of this diameter is outside the population. An unknown one is not."""
        return (diameter_cm < self.min_diameter_cm - _DIAMETER_SLACK_CM) | (diameter_cm == 0)


def parse_protocol(
    method: str,
    *,
    factor: str | None = None,
    max_distance: str | None = None,
    line_length: str | None = None,
    angle: float | None = None,
    min_diameter: str | None = None,
    gauge: str = "level",
    slope_factor: str = "mean",
    optional: tuple[str, ...] = (),
) -> Protocol:
    """Build a protocol from its flags. One that the method has no use for is an error."""
    needs = choose(method, METHODS, "--method").needs
    method = method.strip().lower()
    given = dict(zip(_EXAMPLES, (factor, max_distance, line_length, angle), strict=True))
    for key, value in given.items():
        flag = "--" + key.replace("_", "-")
        if value is None and key in needs and key not in optional:
            raise InputError(f"--method {method} needs {flag}, such as {flag} {_EXAMPLES[key]}.")
        if value is not None and key not in needs:
            users = ", ".join(name for name, other in METHODS.items() if key in other.needs)
            raise InputError(f"--method {method} takes no {flag}. Those that do: {users}.")
    return Protocol(
        method,
        factor=None if factor is None else _FACTOR.parse(factor, "--factor"),
        selects_by=SURFACE if factor is not None and _is_surface(factor) else VOLUME,
        max_distance_m=_length(max_distance, "--max-distance", math.inf),
        line_length_m=_length(line_length, "--line-length", math.nan),
        angle=math.nan if angle is None else float(angle),
        min_diameter_cm=DIAMETER.parse(min_diameter or "0cm", "--min-diameter", zero=True),
        gauge=gauge,
        slope_factor=slope_factor,
    )


def _length(text: str | None, flag: str, default: float) -> float:
    return default if text is None else LENGTH.parse(text, flag)


def _is_surface(factor: str) -> bool:
    try:
        return AREA_DENSITY.parse(factor, "--factor") > 0
    except InputError:
        return False
