import doctest
import importlib

import pytest

from support import PACKAGES, ROOT

MODULES = [
    ".".join(["plotframe", *path.relative_to(ROOT).with_suffix("").parts])
    for package in PACKAGES
    for path in sorted(package.rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_examples_in_docstrings_run(name):
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted > 0
    assert outcome.failed == 0
