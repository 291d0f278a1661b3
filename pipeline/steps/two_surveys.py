"""Trees and downed wood on the same plots: each survey has its own visits and its own years.

`plots` has a row for each year of either survey. On a row that only one of them has, the other's
measured share and values are empty.
"""

import pandas as pd

from .job import Job
from .own_strata import warn_of_unused_strata

_OTHER = {"correct": "deadwood", "deadwood": "correct"}
_SHARE = {"correct": "sampled", "deadwood": "deadwood_sampled"}
_VISIT_STATE = ("sampled", "visit_reason")
_SHARED = ("year", "unit", "stratum")
_KEYS = ["plot_id", "year"]


def own_plots(job: Job, plots: pd.DataFrame) -> pd.DataFrame:
    """The plots as they were before the other survey, whose visits say nothing of this one."""
    if not job.chain.has(other := _OTHER[job.step]):
        return plots
    theirs = [n for n in plots.columns if n not in _SHARED and job.chain.owner("plots", n) == other]
    users = {f"{name}_input": name for name in _VISIT_STATE if name in theirs}
    plots = plots.drop(columns=theirs).rename(columns=users)
    if job.chain.owner("plots", "year") == other:
        plots = plots.drop(columns="year").drop_duplicates("plot_id")
    return plots


def with_other_survey(
    job: Job, given: pd.DataFrame, made: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """Join this survey's plots, `made` from those `given` by `own_plots`, to the other's.

    The columns of visits that the step has set are returned too.
    """
    warn_of_unused_strata(given, made, job.log)
    state = [name for name in _VISIT_STATE if name in made]
    if not job.chain.has(_OTHER[job.step]):
        if job.step == "correct":
            return made, ["sampled"]
        return made.assign(deadwood_sampled=made["sampled"]), [*state, "deadwood_sampled"]
    if job.step == "deadwood":
        made = made.rename(columns={name: f"deadwood_{name}" for name in state})
        state = [f"deadwood_{name}" for name in state]
    own = [name for name in made.columns if name in state or name not in (*given, *_SHARED)]
    plots = _joined(made, own, _other_survey(job, made))
    if "sampled" in given:
        keys = [key for key in _KEYS if key in given]
        users = pd.DataFrame(plots[keys]).merge(pd.DataFrame(given[[*keys, "sampled"]]), "left")
        if not users["sampled"].astype(float).equals(plots["sampled"].astype(float)):
            plots["sampled_input"] = users["sampled"]
            state += ["sampled"] * (job.chain.owner("plots", "sampled") is None)
    before = job.chain.table("plots")
    first = [name for name in ([] if before is None else before) if name in plots]
    dated = ["year"] * ("year" in plots and "year" not in given)
    return plots[[*first, *plots.columns.drop(first)]], [*state, *dated]


def _other_survey(job: Job, made: pd.DataFrame) -> pd.DataFrame:
    """Its rows and columns, from before this step's earlier rows were rolled back."""
    other, plots = _OTHER[job.step], job.before.table("plots")
    assert plots is not None
    names = [n for n in plots.columns if n not in _SHARED and job.before.owner("plots", n) == other]
    if other == "correct":
        names = [name for name in plots.columns if name in names or name in _VISIT_STATE]
    else:
        names = [
            n for n in plots.columns if n in (*names, "deadwood_visit_reason") and n != "sampled"
        ]
    rows = plots[_SHARE[other]].notna() & plots["plot_id"].isin(made["plot_id"])
    found = pd.DataFrame(plots.loc[rows, [*(key for key in _KEYS if key in plots), *names]])
    if other == "deadwood":
        return found.rename(columns={"visit_reason": "deadwood_visit_reason"})
    return found


def _joined(made: pd.DataFrame, own: list[str], theirs: pd.DataFrame) -> pd.DataFrame:
    made = made.drop(columns=[n for n in theirs if n in made and n not in _KEYS])
    if "year" not in made and "year" not in theirs:
        return made.merge(theirs, "left", on="plot_id")
    made, theirs = _dated(made, theirs), _dated(theirs, made)
    ours = pd.DataFrame(made[[*_KEYS, *own]])
    visits = pd.concat([ours[_KEYS], theirs[_KEYS]]).drop_duplicates().sort_values("year")
    if len(visits) == len(made):
        return made.merge(theirs, "left", on=_KEYS)
    sites = made.drop(columns=["year", *own]).drop_duplicates("plot_id")
    rows = sites.merge(visits, on="plot_id").merge(ours, "left", on=_KEYS)
    return rows.merge(theirs, "left", on=_KEYS)


def _dated(table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """A visit without a year shares the row of the other survey's latest."""
    years = pd.Series(table.get("year"), table.index, dtype="Int64")
    if "year" in other:
        latest = other["year"].astype("Int64").groupby(other["plot_id"]).max()
        lone = ~table["plot_id"].duplicated(keep=False)
        years = years.fillna(table["plot_id"].map(latest).where(lone))
    return table.assign(year=years)
