"""What `check` collects while the commands read their inputs and run as they always do."""

from collections.abc import Generator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from ...core.log import Problem
from ..io.readings import Readings


@dataclass
class Inspection:
    """The problems that were found, and how each command's tables were read."""

    problems: list[Problem] = field(default_factory=list)
    readings: list[Readings] = field(default_factory=list)


_current: ContextVar[Inspection | None] = ContextVar("inspection", default=None)
current_inspection = _current.get


@contextmanager
def inspecting() -> Generator[Inspection]:
    """Within the block, commands list their problems and go on wherever they can."""
    token = _current.set(inspection := Inspection())
    try:
        yield inspection
    finally:
        _current.reset(token)
