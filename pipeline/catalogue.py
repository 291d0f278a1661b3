"""The list of commands, and what a step declares of itself. Nothing heavy is imported here.

The root `__init__.py` publishes each command's names. A command that adds to the chain also has a
`STEP` in its module, which is imported only when something asks for it.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .io.store.chain import Chain
    from .io.tables.columns.header_recognition import Column
    from .report.section import Section


class Stage(IntEnum):
    """The order in which steps build on each other. Steps of one stage are independent."""

    PLOTS = 1
    PSUS = 2
    MEASUREMENTS = 3
    TREE_VALUES = 4
    RESULTS = 5


@dataclass(frozen=True, kw_only=True)
class Step:
    """A command's place in the chain, its section of the project file and its part of the report.

    The step has the name of its command's first word.
    """

    stage: Stage | None = None
    builds_on: tuple[str, ...] | None = None
    """The steps whose results it uses, if not all those of earlier stages."""
    takes: str | None = None
    """The keyword that takes the result of the step before. With one, it is a project's section."""
    boundary: str | None = None
    """The keyword that takes a project's `boundary`."""
    reads: Mapping[str, Sequence["Column"]] = field(default_factory=dict)
    """The columns of its input tables, which `check` reads even if the step cannot run."""
    section: "Callable[[Chain, bool], Section | None] | None" = None
    """Its part of the report. The second argument says whether the report is public."""
    methods: "Callable[[Chain, bool], Iterable[str]] | None" = None
    """Its sentences in the report's methods."""
    picture: "Callable[[Chain], Figure | None] | None" = None
    """What `Result.plot` shows."""


class Command(NamedTuple):
    """`function` is the name in `plotframe`, and `summary` the line in the list of commands."""

    function: str
    module: str
    group: str
    summary: str

    def home(self) -> ModuleType:
        """The module that holds the command."""
        return import_module(f".{self.module}", __package__)


COMMANDS: dict[str, Command] = {}
"""Each command by its name, in the order of the help, of a project's steps and of the report."""

FAMILIES: dict[str, str] = {}
"""The summary of each first word that several commands share."""


def publish(group: str, *commands: tuple[str, str, str]) -> None:
    """List commands under a heading of the help, each as name, `MODULE.FUNCTION` and summary."""
    for name, path, summary in commands:
        module, _, function = path.rpartition(".")
        COMMANDS[name] = Command(function, module, group, summary)


def function_of(name: str) -> Callable[..., Any]:
    """The function behind a command."""
    return getattr(COMMANDS[name].home(), COMMANDS[name].function)


def step_function(step: str) -> Callable[..., Any]:
    """The function that runs a step."""
    return function_of(_command_of(step) or step)


def _command_of(step: str) -> str | None:
    return next((name for name in COMMANDS if name.split()[0] == step), None)


def declared(step: str) -> Step:
    """What a step declares. One that declares nothing, or that is not known, has the defaults."""
    name = _command_of(step)
    return Step() if name is None else getattr(COMMANDS[name].home(), "STEP", Step())


def in_order(steps: Iterable[str]) -> list[str]:
    """Those of the steps that are known, in the order of the commands."""
    steps = set(steps)
    return [word for word in dict.fromkeys(name.split()[0] for name in COMMANDS) if word in steps]


def builds_on(step: str, other: str) -> bool:
    """Whether a step uses another's result, so that repeating the other makes its own stale."""
    ours, theirs = declared(step), declared(other)
    if ours.builds_on is not None:
        return any(base == other or builds_on(base, other) for base in ours.builds_on)
    return bool(ours.stage and theirs.stage and theirs.stage < ours.stage)
