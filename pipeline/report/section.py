"""One part of the report, which a step fills with notes, pictures and tables."""

import base64
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from ...core.languages import known, translated
from ...core.messages import Message
from ..io.store.chain import Chain
from .tables import Shown, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass
class Section:
    """A picture is held as its PNG in base64, its caption, and whether it takes the full width.

    Titles and captions are translated here. Each is a literal, or a message if it holds values.
    """

    title: str
    notes: list[str] = field(default_factory=list)
    pictures: list[tuple[str, str, bool]] = field(default_factory=list)
    tables: list[tuple[str, Shown]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.title = _in_language(self.title)

    def show(self, figure: "Figure | None", caption: str, *, wide: bool = False) -> None:
        """Add a picture, if there is one."""
        from .views import png_of

        if figure is not None:
            png = png_of(figure, 110 if wide else 170)
            self.pictures.append((base64.b64encode(png).decode(), _in_language(caption), wide))

    def tabulate(self, title: str, table: pd.DataFrame | None, **options: int) -> None:
        """Add a table, if it has rows."""
        if (rows := shown(table, **options)) is not None:
            self.tables.append((_in_language(title), rows))


def _in_language(text: str) -> str:
    return translated(text) if isinstance(text, Message) else known(text) or text


def notes_of(chain: Chain, public: bool, *steps: str) -> list[str]:
    """The steps' summaries. A public report has none, since a line may name a plot or the seed."""
    return [] if public else [n for s in steps if chain.has(s) for n in chain.record(s).notes]
