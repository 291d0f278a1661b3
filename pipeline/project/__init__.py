"""Project files: `init`, `check`, `run` and `demo`."""
