"""What is public, and what ships."""

import ast
import subprocess
import sys
import tomllib

import plotframe as pf
from plotframe.pipeline.catalogue import COMMANDS
from support import PACKAGES, ROOT

SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]


def test_the_public_names_are_the_commands_and_a_few_more():
    functions = {command.function for command in COMMANDS.values()}
    assert set(pf.__all__) == functions | {"InputError", "Result", "read", "__version__"}
    assert all(getattr(pf, name) for name in pf.__all__)


def test_type_checkers_see_each_commands_function():
    imported = {
        (node.module, alias.asname)
        for node in ast.walk(ast.parse((ROOT / "__init__.py").read_text("utf-8")))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    assert {(f"pipeline.{c.module}", c.function) for c in COMMANDS.values()} <= imported


def test_the_wheel_takes_all_the_source_and_nothing_else():
    """`setup.py` takes each folder that has an `__init__.py`."""
    assert not {"tests", "docs", "benchmarks"} & {package.name for package in PACKAGES}
    files = {
        p
        for top in PACKAGES
        for p in top.rglob("*")
        if p.is_file() and "__pycache__" not in p.parts
    }
    folders = {ROOT / f for p in files if p.suffix == ".py" for f in p.relative_to(ROOT).parents}
    assert all((folder / "__init__.py").exists() for folder in folders)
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
