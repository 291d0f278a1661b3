"""What the benchmarks share. Each `bench_*.py` has a `run()` that yields `Figure`s."""

import gc
import math
import multiprocessing
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
MEXICO = DATA / "mexico" / "mexico_outline_mxmaps.gpkg"


class Figure(NamedTuple):
    """One measured ratio or size, with its target and the raw readings behind it."""

    what: str
    value: float
    unit: str
    readings: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def row(self) -> str:
        """The figure as a row of a Markdown table."""
        low, high = self.at_least, self.at_most
        target = f"≥ {low:,g}" if low is not None else f"≤ {high:,g}" if high is not None else ""
        if not (low or -math.inf) <= self.value <= (high or math.inf):
            target += ", **missed**"
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"| {self.what} | {value} {self.unit} | {target} | {self.readings} |"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of a few runs, which leaves out imports and other first-use costs."""
    times = []
    for _ in range(repeats):
        gc.collect()
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_mb(work: Callable[..., object], *arguments: Any) -> float:
    """The peak resident memory of a fresh process that runs a module-level function."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run_and_measure, work, *arguments).result()


def _run_and_measure(work: Callable[..., object], *arguments: Any) -> float:
    work(*arguments)
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    if sys.platform == "linux":  # getrusage would report the parent's peak
        status = Path("/proc/self/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def show(figures: Iterable[Figure]) -> None:
    """Print figures as they arrive, for running one benchmark by itself."""
    for figure in figures:
        print(figure.row, flush=True)
