"""Forest inventory from a boundary to plots, weights, corrected tallies and estimates."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.errors import InputError
from .core.version import VERSION as __version__  # noqa: N811

if TYPE_CHECKING:
    from .pipeline.commands.correct.command import correct_slopover
    from .pipeline.commands.deadwood.field_tables import (
        chart_deadwood,
        deadwood_efficiency,
        deadwood_slope_factors,
    )
    from .pipeline.commands.deadwood.tally import tally_deadwood
    from .pipeline.commands.estimate.command import estimate_totals
    from .pipeline.commands.estimate.plan import plan_sample
    from .pipeline.commands.export.command import export_files
    from .pipeline.commands.grid import make_grid
    from .pipeline.commands.psu import assign_psus
    from .pipeline.commands.read import read
    from .pipeline.commands.report import write_report
    from .pipeline.commands.simulate.jigsaw import simulate_jigsaw
    from .pipeline.commands.simulate.sample import simulate_sample
    from .pipeline.commands.simulate.surface import simulate_surface
    from .pipeline.commands.stratify.command import post_stratify
    from .pipeline.commands.tract import make_tract
    from .pipeline.project import check_inputs, init_project, run_demo, run_project
    from .pipeline.results import Result

# Loaded on first use, so that `plotframe --help` does not wait for geopandas.
_HOMES = {
    "Result": "results",
    "read": "commands.read",
    "make_grid": "commands.grid",
    "assign_psus": "commands.psu",
    "post_stratify": "commands.stratify.command",
    "correct_slopover": "commands.correct.command",
    "make_tract": "commands.tract",
    "estimate_totals": "commands.estimate.command",
    "plan_sample": "commands.estimate.plan",
    "tally_deadwood": "commands.deadwood.tally",
    "chart_deadwood": "commands.deadwood.field_tables",
    "deadwood_slope_factors": "commands.deadwood.field_tables",
    "deadwood_efficiency": "commands.deadwood.field_tables",
    "simulate_surface": "commands.simulate.surface",
    "simulate_sample": "commands.simulate.sample",
    "simulate_jigsaw": "commands.simulate.jigsaw",
    "export_files": "commands.export.command",
    "write_report": "commands.report",
    "check_inputs": "project",
    "init_project": "project",
    "run_project": "project",
    "run_demo": "project",
}

__all__ = [
    "InputError",
    "Result",
    "__version__",
    "assign_psus",
    "chart_deadwood",
    "check_inputs",
    "correct_slopover",
    "deadwood_efficiency",
    "deadwood_slope_factors",
    "estimate_totals",
    "export_files",
    "init_project",
    "make_grid",
    "make_tract",
    "plan_sample",
    "post_stratify",
    "read",
    "run_demo",
    "run_project",
    "simulate_jigsaw",
    "simulate_sample",
    "simulate_surface",
    "tally_deadwood",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".pipeline.{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
