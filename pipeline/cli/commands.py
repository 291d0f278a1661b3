"""The commands, and the function behind each. Nothing heavy is imported to list them."""

from typing import NamedTuple


class Command(NamedTuple):
    """`function` is the name in `plotframe`, and `summary` the line in the list of commands."""

    function: str
    section: str
    summary: str


_START, _FRAME, _FIELD, _MORE = "Start here", "Design the sample", "Compile", "Hand over and test"

COMMANDS = {
    "demo": Command("run_demo", _START, "Run a small synthetic inventory from end to end."),
    "init": Command("init_project", _START, "Write a commented project file with a fresh seed."),
    "run": Command("run_project", _START, "Run every step of a project file."),
    "grid": Command(
        "make_grid", _FRAME, "Lay hexagons over a boundary, with a random plot in each."
    ),
    "psu": Command("assign_psus", _FRAME, "Move plots to 90 m PSUs on a pixel frame."),
    "stratify": Command("post_stratify", _FRAME, "Turn a classified raster into stratum weights."),
    "plan": Command("plan_sample", _FRAME, "Find the plots and spacing that a target error needs."),
    "tract": Command("make_tract", _FIELD, "Make a boundary from GPS points or a traverse."),
    "check": Command("check_inputs", _FIELD, "List every problem in the inputs at once."),
    "correct": Command("correct_slopover", _FIELD, "Expand tree tallies, corrected at the edge."),
    "deadwood tally": Command("tally_deadwood", _FIELD, "Compile tallied logs per hectare."),
    "deadwood chart": Command("chart_deadwood", _FIELD, "Print a crew's limiting distances."),
    "deadwood slope": Command("deadwood_slope_factors", _FIELD, "Give relascope slope factors."),
    "deadwood efficiency": Command("deadwood_efficiency", _FIELD, "Compare methods from a pilot."),
    "estimate": Command("estimate_totals", _FIELD, "Estimate totals and means, with their errors."),
    "export": Command("export_files", _MORE, "Write files for crews, the public, FIESTA or R."),
    "report": Command("write_report", _MORE, "Write an HTML report of a GeoPackage."),
    "simulate surface": Command("simulate_surface", _MORE, "Map a plot's bias over a tract."),
    "simulate sample": Command("simulate_sample", _MORE, "Draw the whole inventory many times."),
    "simulate jigsaw": Command("simulate_jigsaw", _MORE, "Cut a continuous inventory into pieces."),
}

FAMILIES = {
    "deadwood": "Downed wood: tally, chart, slope, efficiency.",
    "simulate": "Test a design: surface, sample, jigsaw.",
}
