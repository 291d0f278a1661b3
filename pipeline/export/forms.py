"""A crew's form: its questions, and the lists that it offers."""

from dataclasses import dataclass

import pandas as pd

from ...core.design import PlotDesign
from ...core.ids import natural_key
from ...core.languages import say, with_marks
from ..io.field_returns import OTHER_SPECIES
from .questions import Question, Units, visit_questions
from .tree_questions import tree_questions


@dataclass(frozen=True, eq=False)
class Form:
    """`lists` holds `species` and `earlier_trees`, where there are any."""

    title: str
    visit: list[Question]
    tree: list[Question]
    lists: dict[str, pd.DataFrame]

    @property
    def has_subplots(self) -> bool:
        """Whether each tree's subplot is asked for."""
        return any(question.name == "subplot" for question in self.tree)


def make_form(
    design: PlotDesign, north: str, species: pd.DataFrame | None, earlier: pd.DataFrame | None
) -> Form:
    """`species` has `species` and perhaps `label`. `earlier` holds the trees to be found again."""
    lists = {}
    if species is not None and species["species"].notna().any():
        lists["species"] = _species_list(species)
    if earlier is not None and len(earlier):
        lists["earlier_trees"] = _earlier_list(earlier, Units.of(design))
    listed, revisit = "species" in lists, "earlier_trees" in lists
    tree = tree_questions(design, north, species_list=listed, revisit=revisit)
    return Form(
        say("Tree tally, {design}", design=design.name),
        [question.in_language() for question in visit_questions(design, north)],
        [question.in_language() for question in tree],
        lists,
    )


def trees_to_find(trees: pd.DataFrame, plot_ids: pd.Series) -> pd.DataFrame | None:
    """The tagged trees that stood on these plots when each last had trees recorded."""
    if not {"plot_id", "tree_id", "dbh_cm"} <= set(trees):
        return None
    trees = trees[trees["plot_id"].isin(plot_ids)]
    if "year" in trees:
        years = trees["year"].fillna(0)
        trees = trees[years == years.groupby(trees["plot_id"]).transform("max")]
    if "status" in trees:
        trees = trees[trees["status"].astype("str").str.lower() != "cut"]
    trees = trees.dropna(subset=["tree_id", "dbh_cm"])
    return trees.drop_duplicates(list(trees.filter(["plot_id", "subplot", "tree_id"])))


def _species_list(species: pd.DataFrame) -> pd.DataFrame:
    species = species.dropna(subset="species").drop_duplicates("species")
    codes = species["species"]
    labels = species["label"].fillna(codes) if "label" in species else codes
    rows = sorted(zip(codes, labels, strict=True), key=lambda row: natural_key(row[1]))
    rows.append((OTHER_SPECIES, say("(another species)")))
    return pd.DataFrame(rows, columns=["name", "label"], dtype="str")


def _earlier_list(trees: pd.DataFrame, units: Units) -> pd.DataFrame:
    """Each tree's label reads `12: pine, 31.4 cm, 205°, 4.1 m`."""
    shown = {
        "dbh_cm": ("", units.cm, f" {units.dbh}"),
        "azimuth": ("", 1.0, "°"),
        "distance_m": ("", units.m, f" {units.length}"),
        "local_x_m": ("x ", units.m, f" {units.length}"),
        "local_y_m": ("y ", units.m, f" {units.length}"),
    }
    details = (trees["species"] + ", ").fillna("") if "species" in trees else ""
    for name, (before, factor, after) in shown.items():
        if name in trees:
            numbers = (trees[name] / factor).round(1).astype("str").str.removesuffix(".0")
            numbers = numbers.str.replace(".", with_marks("."))
            details = details + (before + numbers + after + ", ").fillna("")
    return pd.DataFrame(
        {
            "name": trees["tree_id"],
            "label": (trees["tree_id"] + ": " + details).str.removesuffix(", "),
            "plot_id": trees["plot_id"],
            "subplot": trees.get("subplot"),
        },
        dtype="str",
    ).reset_index(drop=True)
