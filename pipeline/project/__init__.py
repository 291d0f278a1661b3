"""Project files: `init`, `run` and `demo`."""

from .run import run_project
from .start import init_project, run_demo

__all__ = ["init_project", "run_demo", "run_project"]
