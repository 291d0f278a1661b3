"""What is public, and what ships."""

import subprocess
import sys
import tomllib

import plotframe as pf
from plotframe.pipeline.catalogue import COMMANDS
from support import ROOT

SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
NOT_SHIPPED = {"tests", "docs", "benchmarks", "build", "dist"}


def test_the_public_names_are_the_commands_and_a_few_more():
    functions = {command.function for command in COMMANDS.values()}
    assert set(pf.__all__) == functions | {"InputError", "Result", "read", "__version__"}
    assert all(getattr(pf, name) for name in pf.__all__)


def test_every_package_and_data_file_is_listed_for_the_wheel():
    tops = [
        path.parent for path in ROOT.glob("*/__init__.py") if path.parent.name not in NOT_SHIPPED
    ]
    files = {
        p for top in tops for p in top.rglob("*") if p.is_file() and "__pycache__" not in p.parts
    }
    packages = {
        ".".join(["plotframe", *p.parent.relative_to(ROOT).parts])
        for p in files
        if p.suffix == ".py"
    }
    assert packages | {"plotframe"} == set(SETUP["packages"])
    listed = {
        path
        for package, patterns in SETUP["package-data"].items()
        for pattern in patterns
        for path in ROOT.joinpath(*package.split(".")[1:]).glob(pattern)
    }
    assert {path for path in files if path.suffix != ".py"} <= listed


def test_the_list_of_commands_imports_nothing_heavy(tmp_path):
    code = (
        "import sys; from plotframe.pipeline.cli import run; run(['--help']);"
        "print(sorted({'numpy', 'pandas', 'pydantic', 'matplotlib'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", code],
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
    )
    assert "stratify" in done.stdout
    assert done.stdout.splitlines()[-1] == "[]"


def test_the_citation_has_this_version():
    assert f"version: {pf.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
