"""A CSV of a million trees of 300 species, a fifth of them with heights, goes through `allometry`
to a result in memory: an equation of its own for each species, Chave's with a table of wood
densities, and height curves by species. The peer is `pandas.read_csv`. A made-up FIA download of 2
million trees, all in one evaluation and with 150 columns, goes through `import fiadb` to a
GeoPackage.
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from harness import Figure, peak_mb, seconds, show

import plotframe as pf

TREES, SPECIES, FIA_PLOTS = 1_000_000, 300, 50_000


def allometry(folder: Path) -> Iterator[Figure]:
    random = np.random.default_rng(1)
    names = np.array([f"Genus species{number}" for number in range(SPECIES)])
    dbh_cm = random.uniform(5, 80, TREES).round(1)
    height_m = 1.3 + (dbh_cm / (1.5 + 0.17 * dbh_cm)) ** 2 * random.lognormal(0, 0.1, TREES)
    columns = {
        "plot_id": [f"P{number // 25}" for number in range(TREES)],
        "tree_id": np.arange(TREES) % 25,
        "species": random.choice(names, TREES),
        "per_ha": 20.0,
        "dbh_cm": dbh_cm,
        "height_m": np.where(random.random(TREES) < 0.2, height_m.round(1), np.nan),
    }
    pd.DataFrame(columns).to_csv(path := folder / "trees.csv", index=False)
    texts = [f"{0.00004 + number * 1e-8} * dbh_cm**2 * height_m" for number in range(SPECIES)]
    own = pd.DataFrame({"species": names, "value": "volume_m3", "equation": texts})
    wood = pd.DataFrame({"species": names, "wood_density": random.uniform(0.4, 0.9, SPECIES)})
    peer = seconds(partial(pd.read_csv, path), 5)
    for what, options in {
        "300 equations": {"equation": own},
        "`chave2014`": {"equation": "chave2014", "species": wood},
        "`chave2014` and 300 height curves": {
            "equation": "chave2014",
            "species": wood,
            "height_by": "species",
        },
    }.items():
        ours = seconds(partial(pf.apply_allometry, trees=path, **options))
        what = f"A million trees with {what}, over `pandas.read_csv`"
        yield Figure(what, ours / peer, "×", f"{ours:.2f} s, {peer:.2f} s", at_most=3)


def write_download(folder: Path) -> None:
    random, plots = np.random.default_rng(1), np.arange(FIA_PLOTS) + 10**14
    count, factors = 2 * TREES, {f"ADJ_FACTOR_{size}": 1 for size in ("SUBP", "MICR", "MACR")}
    real = {name: random.uniform(1, 40, count).round(3) for name in ("DIA", "HT", "VOLCFNET")}
    real |= dict.fromkeys(("DRYBIO_AG", "DRYBIO_BG", "CARBON_AG", "CARBON_BG"), real["HT"])
    codes = ("CONDID", "SUBP", "STATUSCD", "SPCD", "SPGRPCD", "CCLCD", "TREECLCD")
    tables = {
        "POP_EVAL": {"CN": [1], "EVALID": 1, "EVAL_DESCR": "all", "END_INVYR": 2020},
        "POP_EVAL_TYP": {"EVAL_CN": [1], "EVAL_TYP": "EXPVOL"},
        "POP_ESTN_UNIT": {
            "CN": [1],
            "EVALID": 1,
            "ESTN_UNIT": 1,
            "AREA_USED": 3e8,
            "P1PNTCNT_EU": 1,
        },
        "POP_STRATUM": {
            "CN": [1],
            "EVALID": 1,
            "ESTN_UNIT_CN": 1,
            "STRATUMCD": 1,
            "P1POINTCNT": 1,
            **factors,
        },
        "POP_PLOT_STRATUM_ASSGN": {"EVALID": 1, "STRATUM_CN": 1, "PLT_CN": plots},
        "PLOT": {
            "CN": plots,
            "MEASYEAR": 2020,
            "MACRO_BREAKPOINT_DIA": None,
            "LON": -90,
            "LAT": 35,
        },
        "COND": {
            "PLT_CN": plots,
            "CONDID": 1,
            "COND_STATUS_CD": 1,
            "CONDPROP_UNADJ": 1,
            "PROP_BASIS": "SUBP",
        },
        "TREE": {
            "PLT_CN": plots.repeat(count // FIA_PLOTS),
            "TREE": np.arange(count) % 40,
            "TPA_UNADJ": 6.018046,
            **real,
            **dict.fromkeys([*codes, *(f"OTHER{number}" for number in range(133))], np.int8(1)),
        },
    }
    for name, columns in tables.items():
        pyarrow.csv.write_csv(pa.table(pd.DataFrame(columns)), folder / f"XX_{name}.csv")


def import_download(folder: Path) -> None:
    pf.import_files("fiadb", folder, year=2020).write(folder / "state.gpkg")


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from allometry(Path(folder))
        write_download(Path(folder))
        peak = peak_mb(import_download, Path(folder))
        yield Figure("`import fiadb` of 2 million trees, peak memory", peak, "MB", "", at_most=1500)


if __name__ == "__main__":
    show(run())
