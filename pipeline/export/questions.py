"""A form's questions, and those that are asked about a plot as a whole.

Rules are written as XLSForm writes them, in the part of that language which QGIS shares.
"""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal, NamedTuple

from ...core.design import PlotDesign
from ...core.languages import translated
from ...core.messages import message
from ...core.units import FOOT_M

Kind = Literal["text", "decimal", "integer", "date", "one", "several", "fixed"]
ALWAYS = "1 = 1"


@dataclass(frozen=True)
class Question:
    """One field of a form. It is asked where `relevant` holds, and needed where `required` does."""

    name: str
    kind: Kind
    label: str
    _: KW_ONLY
    hint: str = ""
    relevant: str = ""
    required: str = ""
    rule: str = ""
    complaint: str = ""
    default: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    """The label of each stored code."""
    table: str = ""
    """In place of `choices`, the table that lists them as `name, label`."""

    def in_language(self) -> "Question":
        """The question as a crew reads it. What is stored stays the same."""
        return replace(
            self,
            label=translated(self.label),
            hint=translated(self.hint),
            complaint=translated(self.complaint),
            choices={code: translated(label) for code, label in self.choices.items()},
        )


class Units(NamedTuple):
    """The units that a crew measures in, and their sizes in centimetres and metres."""

    dbh: str
    cm: float
    length: str
    m: float

    @classmethod
    def of(cls, design: PlotDesign) -> "Units":
        """Inches and feet for a design in US units."""
        return cls("in", 2.54, "ft", FOOT_M) if design.us_units else cls("cm", 1.0, "m", 1.0)


def visit_questions(design: PlotDesign, north: str) -> list[Question]:
    """The questions about the plot as a whole, after the one that says which plot it is."""
    yes_no = {"1": message("form_yes", "Yes"), "0": message("form_no", "No")}
    reached = "${sampled} = '1'"
    reasons = {
        "access_denied": message("form_access_denied", "Access was denied"),
        "hazardous": message("form_hazardous", "The ground was too dangerous"),
        "not_found": message("form_not_found", "The plot was not found"),
        "other": message("form_other_reason", "Another reason, given in the notes"),
    }
    missed = Question(
        "missed_subplots",
        "several",
        message("form_missed", "Subplots that could not be measured"),
        hint=message("form_missed_hint", "A subplot with no trees counts as measured."),
        relevant=reached,
        choices=numbered(len(design.subplots)),
    )
    return [
        Question("visit_date", "date", message("form_date", "Date"), required=ALWAYS),
        Question(
            "sampled",
            "one",
            message("form_sampled", "Was the plot reached and measured?"),
            hint=message("form_sampled_hint", "A plot with no trees counts as measured."),
            required=ALWAYS,
            choices=yes_no,
        ),
        Question(
            "reason",
            "one",
            message("form_reason", "Why not?"),
            relevant="${sampled} = '0'",
            required=ALWAYS,
            choices=reasons,
        ),
        *([missed] if len(design.subplots) > 1 else []),
        Question(
            "has_trees",
            "one",
            message("form_has_trees", "Is there any tree to record?"),
            relevant=reached,
            required=ALWAYS,
            choices=yes_no,
        ),
        Question("visit_notes", "text", message("form_notes", "Notes")),
        Question("azimuth_north", "fixed", "", default=north),
    ]


def numbered(count: int) -> dict[str, str]:
    """The choices 1, 2, 3 and so on."""
    return {str(number): str(number) for number in range(1, count + 1)}
