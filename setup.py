"""Finds the packages. The rest of the build is in `pyproject.toml`."""

from setuptools import find_packages, setup

setup(
    # This folder is the package `plotframe`, which setuptools cannot discover by itself.
    packages=["plotframe", *(f"plotframe.{name}" for name in find_packages())],
    # Naming this file keeps it out of the wheel.
    script_name="setup.py",
)
