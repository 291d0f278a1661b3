"""Project files: `init`, `check`, `run` and `demo`."""

from .check import check_inputs
from .run import run_project
from .start import init_project, run_demo

__all__ = ["check_inputs", "init_project", "run_demo", "run_project"]
