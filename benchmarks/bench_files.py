"""A clean CSV of a million tallied trees, in six columns, goes through the reader: headers matched,
ids kept as text, every value checked, and the file's checksum taken. The peer is `pandas.read_csv`.
A second file has coordinates, which the reader also checks and makes a geometry column of.
The floor is Arrow's parsing of that file beside its SHA-256, with no check of any cell.
`--help` and `demo` are timed as whole processes.
"""

import hashlib
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv
from harness import Figure, seconds, show

from plotframe.core.units import DIAMETER, LENGTH
from plotframe.pipeline.steps.finishing import finish
from plotframe.pipeline.steps.job import Column, Job

TREES = 1_000_000
COLUMNS = [
    Column("plot_id", "id", required=True),
    Column("subplot", "integer", low=1),
    Column("azimuth", "azimuth"),
    Column("distance_m", dimension=LENGTH, low=0),
    Column("dbh_cm", required=True, dimension=DIAMETER, low=0),
]


def read(path: Path) -> pd.DataFrame:
    job = Job("correct", {"input_crs": 32613})
    trees = job.table(path, "trees", COLUMNS, "optional")
    finish(job, "trees", {})  # waits for the file's checksum
    return trees


def parse_and_hash(path: Path) -> None:
    data = path.read_bytes()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(hashlib.sha256, data)
        pyarrow.csv.read_csv(pyarrow.py_buffer(data)).to_pandas()


def run() -> Iterator[Figure]:
    random = np.random.default_rng(1)

    def uniform(low: float, high: float, places: int) -> np.ndarray:
        return random.uniform(low, high, TREES).round(places)

    trees = pd.DataFrame(
        {
            "plot_id": [f"P{number // 25}" for number in range(TREES)],
            "subplot": random.integers(1, 5, TREES),
            "species": random.choice(["Pinus oocarpa", "Quercus resinosa", "Abies"], TREES),
            "dbh_cm": uniform(5, 80, 1),
        }
    )
    files = {
        "tally": trees.assign(azimuth=random.integers(0, 360, TREES), distance_m=uniform(0, 7, 2)),
        "mapped tally": trees.assign(x=uniform(5e5, 6e5, 2), y=uniform(2.1e6, 2.2e6, 2)),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, table in files.items():
            table.to_csv(path := Path(folder, "trees.csv"), index=False)
            ours, peer = seconds(partial(read, path), 5), seconds(partial(pd.read_csv, path), 5)
            what = f"Reading a {name} of a million trees, over `pandas.read_csv`"
            yield Figure(what, ours / peer, "×", f"{ours:.2f} s, {peer:.2f} s", at_most=2)
        floor = seconds(partial(parse_and_hash, path), 5)
        what = "The floor for the mapped tally, over `pandas.read_csv`"
        yield Figure(what, floor / peer, "×", f"{floor:.2f} s, {peer:.2f} s")
        command = [sys.executable, "-m", "plotframe"]
        launch = partial(subprocess.run, cwd=folder, capture_output=True, check=True)
        bare = seconds(partial(launch, [sys.executable, "-c", ""]))
        helped = seconds(partial(launch, [*command, "--help"]), 7)
        yield Figure("`plotframe --help`", helped, "s", f"Python alone {bare:.2f} s", at_most=0.4)
        demo = seconds(partial(launch, [*command, "demo"]), 2)
        yield Figure("`plotframe demo`, imports and report included", demo, "s", "", at_most=15)


if __name__ == "__main__":
    show(run())
