"""Forest inventory from a boundary to plots, weights, corrected tallies and estimates."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from .core.errors import InputError as InputError
from .core.version import VERSION as __version__  # noqa: N811, F401
from .pipeline import catalogue as _catalogue

# These are loaded on first use, so that `plotframe --help` does not wait for geopandas.
if TYPE_CHECKING:
    from .pipeline.commands.accuracy import assess_accuracy as assess_accuracy
    from .pipeline.commands.allometry.command import apply_allometry as apply_allometry
    from .pipeline.commands.correct.command import correct_slopover as correct_slopover
    from .pipeline.commands.deadwood.field_tables import chart_deadwood as chart_deadwood
    from .pipeline.commands.deadwood.field_tables import deadwood_efficiency as deadwood_efficiency
    from .pipeline.commands.deadwood.field_tables import (
        deadwood_slope_factors as deadwood_slope_factors,
    )
    from .pipeline.commands.deadwood.tally import tally_deadwood as tally_deadwood
    from .pipeline.commands.describe import describe_commands as describe_commands
    from .pipeline.commands.draw import draw_plots as draw_plots
    from .pipeline.commands.estimate.command import estimate_totals as estimate_totals
    from .pipeline.commands.estimate.plan import plan_sample as plan_sample
    from .pipeline.commands.export.command import export_files as export_files
    from .pipeline.commands.grid import make_grid as make_grid
    from .pipeline.commands.imports.command import import_files as import_files
    from .pipeline.commands.mapping.command import make_map as make_map
    from .pipeline.commands.mapping.infill import add_infill as add_infill
    from .pipeline.commands.plugin import write_plugin as write_plugin
    from .pipeline.commands.psu import assign_psus as assign_psus
    from .pipeline.commands.read import read as read
    from .pipeline.commands.report import write_report as write_report
    from .pipeline.commands.simulate.jigsaw import simulate_jigsaw as simulate_jigsaw
    from .pipeline.commands.simulate.sample import simulate_sample as simulate_sample
    from .pipeline.commands.simulate.surface import simulate_surface as simulate_surface
    from .pipeline.commands.stratify.command import post_stratify as post_stratify
    from .pipeline.commands.tract import make_tract as make_tract
    from .pipeline.project.check import check_inputs as check_inputs
    from .pipeline.project.run import run_project as run_project
    from .pipeline.project.start import init_project as init_project
    from .pipeline.project.start import run_demo as run_demo
    from .pipeline.results import Result as Result

_catalogue.publish(
    "Start here",
    ("demo", "project.start.run_demo", "Run a small synthetic inventory from end to end."),
    ("init", "project.start.init_project", "Write a commented project file with a fresh seed."),
    ("run", "project.run.run_project", "Run every step of a project file."),
)
_catalogue.publish(
    "Design the sample",
    (
        "grid",
        "commands.grid.make_grid",
        "Lay hexagons over a boundary, with a random plot in each.",
    ),
    ("draw", "commands.draw.draw_plots", "Draw an exact number of plots by stand or map class."),
    ("psu", "commands.psu.assign_psus", "Move plots to 90 m PSUs on a pixel frame."),
    (
        "stratify",
        "commands.stratify.command.post_stratify",
        "Turn a classified raster into stratum weights.",
    ),
    (
        "plan",
        "commands.estimate.plan.plan_sample",
        "Find the plots and spacing that a target error needs.",
    ),
)
_catalogue.publish(
    "Compile",
    ("tract", "commands.tract.make_tract", "Make a boundary from GPS points or a traverse."),
    ("import", "commands.imports.command.import_files", "Read FIA's database or crews' forms."),
    ("check", "project.check.check_inputs", "List every problem in the inputs at once."),
    (
        "correct",
        "commands.correct.command.correct_slopover",
        "Expand tree tallies, corrected at the edge.",
    ),
    (
        "deadwood tally",
        "commands.deadwood.tally.tally_deadwood",
        "Compile tallied logs per hectare.",
    ),
    (
        "deadwood chart",
        "commands.deadwood.field_tables.chart_deadwood",
        "Print a crew's limiting distances.",
    ),
    (
        "deadwood slope",
        "commands.deadwood.field_tables.deadwood_slope_factors",
        "Give relascope slope factors.",
    ),
    (
        "deadwood efficiency",
        "commands.deadwood.field_tables.deadwood_efficiency",
        "Compare methods from a pilot.",
    ),
    (
        "allometry",
        "commands.allometry.command.apply_allometry",
        "Give trees their biomass, carbon or volume.",
    ),
    (
        "estimate",
        "commands.estimate.command.estimate_totals",
        "Estimate totals and means, with their errors.",
    ),
)
_catalogue.publish(
    "Maps",
    ("accuracy", "commands.accuracy.assess_accuracy", "Find a map's accuracy and true areas."),
    ("map", "commands.mapping.command.make_map", "Predict a value at every place, with its error."),
    ("infill", "commands.mapping.infill.add_infill", "Add plots where a map's error is highest."),
)
_catalogue.publish(
    "Hand over and test",
    (
        "export",
        "commands.export.command.export_files",
        "Write crews' files and forms, and copies to share.",
    ),
    ("report", "commands.report.write_report", "Write an HTML report of a GeoPackage."),
    (
        "simulate surface",
        "commands.simulate.surface.simulate_surface",
        "Map a plot's bias over a tract.",
    ),
    (
        "simulate sample",
        "commands.simulate.sample.simulate_sample",
        "Draw the whole inventory many times.",
    ),
    (
        "simulate jigsaw",
        "commands.simulate.jigsaw.simulate_jigsaw",
        "Cut a continuous inventory into pieces.",
    ),
    ("plugin", "commands.plugin.write_plugin", "Write the QGIS plugin, to install from its zip."),
    ("describe", "commands.describe.describe_commands", "Print the commands and options as JSON."),
)
_catalogue.FAMILIES.update(
    deadwood="Downed wood: tally, chart, slope, efficiency.",
    simulate="Test a design: surface, sample, jigsaw.",
)

_HOMES = {command.function: command.module for command in _catalogue.COMMANDS.values()}
_HOMES |= {"Result": "results", "read": "commands.read"}

if not TYPE_CHECKING:  # type checkers take the public names from the imports above
    __all__ = sorted([*_HOMES, "InputError", "__version__"])


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f".pipeline.{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted([*_HOMES, "InputError", "__version__"])
