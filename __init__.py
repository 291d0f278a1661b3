"""Forest inventory from a boundary to plots, weights, corrected tallies and estimates."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.errors import InputError
from .core.version import VERSION as __version__  # noqa: N811

if TYPE_CHECKING:
    pass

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
    "init_project": "project",
    "run_project": "project",
    "run_demo": "project",
}

__all__ = ["InputError", "__version__"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".pipeline.{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
