"""Runs the benchmarks, and writes their figures and methods into docs/benchmarks.md.

python benchmarks/run.py              all of them
python benchmarks/run.py grid files   only these; the page keeps its other figures
"""

import importlib
import inspect
import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

import psutil

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"
TITLES = {
    "chain": "The whole chain for Mexico",
    "commands": "Whole commands",
    "grid": "Grids",
    "draw": "Plots in stands",
    "stratify": "Stratum weights",
    "correct": "Slopover correction",
    "allometry": "Allometry, and FIA's tables",
    "estimate": "Estimates",
    "map": "Maps",
    "deadwood": "Downed wood",
    "simulate": "Simulation",
    "files": "Reading, and starting up",
    "report": "The report",
    "export": "Files for crews",
}
LIBRARIES = ("numpy", "pandas", "shapely", "geopandas", "rasterio", "exactextract", "rasterstats")
INTRODUCTION = """# Benchmarks

Speeds are ratios to a peer in the same run, with imports left out unless a row says otherwise. This
page is written by its command:

```console
pip install -e ".[bench]"
python benchmarks/run.py
```

Names after it, such as `chain commands`, run only those benchmarks and keep the other figures.
On another machine run them all, since the page names only the last machine.

On a shared virtual machine a peer's time can vary twofold between runs, and its ratio with it.

Measured on {machine}. Python {python}, with {libraries}.
"""


def section(name: str) -> str:
    """Run one benchmark. Its module's docstring is its method."""
    module, rows = importlib.import_module(f"bench_{name}"), []
    for figure in module.run():
        print(figure.row, flush=True)
        rows.append(figure.row)
    table = ["| What | Measured | Target | Readings |", "|---|---|---|---|", *rows]
    return "\n".join([f"## {TITLES[name]}", "", inspect.getdoc(module) or "", "", *table, ""])


def machine() -> str:
    """The hardware, in words."""
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", details.read_text() if details.exists() else "")
    processor = model[1] if model else platform.processor() or platform.machine()
    memory_gb = psutil.virtual_memory().total / 2**30
    return f"{os.cpu_count()} cores ({processor}), {memory_gb:.0f} GB, {platform.system()}"


def main(names: list[str]) -> None:
    if unknown := set(names) - set(TITLES):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from {', '.join(TITLES)}.")
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    head = INTRODUCTION.format(
        machine=machine(), python=platform.python_version(), libraries=libraries
    )
    for name in names or TITLES:
        new = section(name)
        old = PAGE.read_text(encoding="utf-8") if PAGE.exists() else ""
        sections = {text.split("\n")[0][3:]: text for text in re.split(r"\n(?=## )", old)[1:]}
        sections[TITLES[name]] = new
        parts = [sections[title] for title in TITLES.values() if title in sections]
        PAGE.write_text("\n".join([head, *parts]), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
