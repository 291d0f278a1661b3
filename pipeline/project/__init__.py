"""Project files: `init`, `run` and `demo`."""
