"""What `check` collects while the commands read their inputs and run as they always do."""

from collections.abc import Generator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from ...core.log import Problem

if TYPE_CHECKING:
    from .job import Job


@dataclass
class Inspection:
    """The problems so far, each step that began, and the `checks` of those that ended."""

    problems: list[Problem] = field(default_factory=list)
    jobs: "list[Job]" = field(default_factory=list)
    checks: list[pd.DataFrame] = field(default_factory=list)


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
