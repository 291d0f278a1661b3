"""What many test files share. Oracles live in modules beside this one."""

import contextlib
import io
import json
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
PACKAGES = sorted(path.parent for path in ROOT.glob("*/__init__.py"))


def real(name):
    """The path of a file of real data. The test is skipped where the data is absent."""
    path = SHARED / "data" / name
    if not path.exists():
        assert not SHARED.exists(), f"../shared is there, but has no data/{name}"
        pytest.skip(f"the real data ../shared/data/{name} is not beside this checkout")
    return path


def expected():
    """Published and recomputed values from the papers."""
    return json.loads(real("../methods/expected.json").read_text(encoding="utf-8"))


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def cli(*arguments):
    """Run a command line in this process."""
    from plotframe.pipeline.cli import run

    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = run([str(argument) for argument in arguments])
    return Outcome(code, out.getvalue(), err.getvalue())
