"""The example of Roesch 2008: five trees on a 40 m square, for ten years."""

import pandas as pd
import shapely

from plotframe.tests.support import expected

SQUARE = shapely.box(0, 0, 40, 40)


def stems():
    given = expected()["roesch2008"]["inputs"]
    rows = [
        (tree, *given["xy"][tree], year, dbh)
        for tree, sizes in given["dbh_cm_years_1_to_10"].items()
        for year, dbh in enumerate(sizes, 1)
    ]
    return pd.DataFrame(rows, columns=["tree_id", "x", "y", "year", "dbh_cm"])
