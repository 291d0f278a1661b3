"""Prints the tables of docs/simulate.md from the real data. It takes a minute or two."""

import pandas as pd
import shapely
from harness import DATA

import plotframe as pf


def markdown(table: pd.DataFrame, formats: dict[str, str]) -> str:
    """The named columns as a Markdown table."""
    rows = [[f"`{name}`" for name in formats], ["---"] * len(formats)]
    rows += [[format(row[n], f) for n, f in formats.items()] for row in table.to_dict("records")]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows) + "\n"


def deer_fence() -> str:
    """Each correction inside SCBI's deer fence."""
    result = pf.simulate_surface(
        tract=DATA / "scbi/deer_exclosure_plotcoords.wkt",
        trees=DATA / "scbi/stems_2018.csv",
        design="fia",
        method="all",
        step="1m",
        value="basal_area",
        input_crs="local",
    )
    columns = {"method": "", "true_per_ha": ".2f", "mean_per_ha": ".2f"}
    return markdown(result.summary, columns | {"bias_pct": "+.2f", "sd_per_ha": ".1f"})


def amapa() -> str:
    """Amapá's forest of 2020, post-stratified by the map of 1985."""
    result = pf.simulate_sample(
        tract=DATA / "amapa/geojs-16-mun.json",
        truth=DATA / "amapa/utm_cover_AP_rio_2020.tif",
        strata=DATA / "amapa/utm_cover_AP_rio_1985.tif",
        legend="mapbiomas",
        spacing=["5km", "10km", "20km"],
        rule=["majority", "count:1,4,7"],
        draws=2000,
        seed=1,
    )
    columns = {"spacing_m": ",.0f", "rule": "", "plot_count": ",.0f", "bias_pct": "+.2f"}
    columns |= {"true_se": ",.0f", "estimated_se": ",.0f", "coverage_pct": ".1f"}
    return markdown(result.summary, columns | {"gain_hexagons": ".1f", "gain_strata": ".1f"})


def censuses() -> str:
    """SCBI's basal area and its change."""
    result = pf.simulate_jigsaw(
        tract=shapely.box(0, 0, 400, 640),
        trees={year: DATA / f"scbi/stems_{year}.csv" for year in (2008, 2013, 2018)},
        design="fia",
        step="1m",
        value="basal_area",
        input_crs="local",
    )
    values = {"true_per_ha": ".4f", "mean_per_ha": ".4f", "bias_pct": "+.3f"}
    change = markdown(result.change, {"from_year": "", "to_year": ""} | values)
    return markdown(result.years, {"year": ""} | values) + "\n" + change


if __name__ == "__main__":
    for make in (deer_fence, censuses, amapa):
        print(make())
