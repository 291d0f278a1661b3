"""Forest inventory from a boundary to plots, weights, corrected tallies and estimates."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.errors import InputError
from .core.version import VERSION as __version__  # noqa: N811

if TYPE_CHECKING:
    from .pipeline.api.correct import correct_slopover
    from .pipeline.api.deadwood import tally_deadwood
    from .pipeline.api.deadwood_tables import (
        chart_deadwood,
        deadwood_efficiency,
        deadwood_slope_factors,
    )
    from .pipeline.api.estimate import estimate_totals
    from .pipeline.api.export import export_files
    from .pipeline.api.grid import make_grid
    from .pipeline.api.jigsaw import simulate_jigsaw
    from .pipeline.api.plan import plan_sample
    from .pipeline.api.psu import assign_psus
    from .pipeline.api.read import read
    from .pipeline.api.report import write_report
    from .pipeline.api.sample import simulate_sample
    from .pipeline.api.stratify import post_stratify
    from .pipeline.api.surface import simulate_surface
    from .pipeline.api.tract import make_tract
    from .pipeline.project import check_inputs, init_project, run_demo, run_project
    from .pipeline.results import Result

# Loaded on first use, so that `plotframe --help` does not wait for geopandas.
_HOMES = {
    "Result": "results",
    "read": "api.read",
    "make_grid": "api.grid",
    "assign_psus": "api.psu",
    "post_stratify": "api.stratify",
    "correct_slopover": "api.correct",
    "make_tract": "api.tract",
    "estimate_totals": "api.estimate",
    "plan_sample": "api.plan",
    "tally_deadwood": "api.deadwood",
    "chart_deadwood": "api.deadwood_tables",
    "deadwood_slope_factors": "api.deadwood_tables",
    "deadwood_efficiency": "api.deadwood_tables",
    "simulate_surface": "api.surface",
    "simulate_sample": "api.sample",
    "simulate_jigsaw": "api.jigsaw",
    "export_files": "api.export",
    "write_report": "api.report",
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
