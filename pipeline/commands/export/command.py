"""`plotframe export`."""

import datetime as dt
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Unpack

import pandas as pd

from ....core.errors import InputError, choose
from ....core.languages import Language, speaking
from ....core.log import Log
from ....core.north import NorthName
from ...export import crew, public, xlsform
from ...export.fiesta import write_fiesta
from ...export.r_survey import write_survey
from ...io.paths import PathLike, existing, split_layer
from ...io.store.atomic import atomic_folder, check_output_folder
from ...io.store.chain import Chain
from ...results import Result
from ...steps import kinds
from ...steps.finishing import finish
from ...steps.job import Job, Options
from ...steps.options import Option, Rare, command
from .forms import export_form
from .plots import Export, export_crew, export_public


def _export_chain(write: Callable[[Path, Chain, Log], None], export: Export) -> None:
    if (chain := export.job.adopt(export.file)) is None:
        if isinstance(export.file, str | os.PathLike):
            existing(split_layer(export.file)[0])
        raise InputError("This export needs the GeoPackage of `plotframe stratify`, with --plots.")
    write(export.folder, chain, export.job.log)


_OF_PLOTS = {"panel", "tier", "year", "seed"}
_OF_FIELD = _OF_PLOTS | {"design", "north", "language"}
_OF_FORMS = _OF_FIELD | {"species", "trees"}
_EXPORTERS: dict[str, tuple[Callable[[Export], None], set[str], Sequence[str]]] = {
    "crew": (export_crew, _OF_FIELD | {"declination", "date", "to_crs"}, crew.REPLACES),
    "qfield": (partial(export_form, "qfield"), _OF_FORMS, ()),
    "xlsform": (partial(export_form, "xlsform"), _OF_FORMS, xlsform.REPLACES),
    "public": (export_public, _OF_PLOTS | {"columns", "offset", "key"}, public.FILES),
    "fiesta": (partial(_export_chain, write_fiesta), set(), ()),
    "survey": (partial(_export_chain, write_survey), set(), ()),
}
"""Each kind's function, the flags that it takes, and the files that it replaces."""


@command
def export_files(
    kind: Literal["crew", "qfield", "xlsform", "public", "fiesta", "survey"],
    file: kinds.Sheet,
    *,
    output: Annotated[PathLike, Option(kind="folder")],
    panel: int | str | Sequence[int | str] | None = None,
    tier: str | None = None,
    year: int | None = None,
    design: str | Path | None = None,
    north: NorthName | None = None,
    declination: Rare[float] | None = None,
    date: Rare[str | dt.date] | None = None,
    species: kinds.Sheet | None = None,
    trees: kinds.Sheet | None = None,
    language: Language | None = None,
    columns: str | Sequence[str] | None = None,
    offset: kinds.Length | None = None,
    key: Annotated[kinds.Output, Option(suffix="csv")] | None = None,
    seed: str | int | None = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Write a folder of files or forms for crews, or files for the public, FIESTA or R.

    Parameters
    ----------
    kind
        `crew`: GPX, KML, a GeoPackage and a sheet for each plot. `qfield`: a QField project with a
        tally form. `xlsform`: that form for ODK, KoboToolbox or Survey123. `public`: offset
        points with new ids. `fiesta` and `survey`: strata and weights for those programs.
    file
        A GeoPackage from any step. For crews and the public, also a plain table of plots.
    output
        The folder to write.
    panel
        For crews and the public, only the plots of these panels, such as `1` or `1,2`.
    tier
        Likewise, only the plots of this tier and the coarser ones, such as `30km` or `6x`.
    year
        Likewise, only the plots that the stored schedule visits in this year.
    design
        For `crew` and the forms, the plot design, if none is stored.
    north
        For `crew` and the forms, the north that azimuths are counted from. The default is
        magnetic with a date or a declination, and else the layout's.
    declination
        For `crew`, the magnetic declination in degrees, east positive.
    date
        For `crew`, the date of the field work, for the declination at each plot.
    species
        For the forms, a table with `species` and an optional `label`. The default is the species
        of the earlier trees.
    trees
        For the forms, the trees of earlier visits, if they are not those stored in FILE.
    language
        For `crew` and the forms, the language that the crew reads. The default is English.
    columns
        For `public`, the columns to publish: `stratum`, or `trees.dbh_cm` for one of the trees.
    offset
        For `public`, the farthest that a point moves. The default is `800m`.
    key
        For `public`, a file outside the folder for the secret key from new ids to true ones.
    seed
        For plots with no stored seed: the secret behind public offsets and transect angles.
    overwrite
        Replace an earlier export in the folder. An input is never replaced.

    Examples
    --------
    plotframe export crew inventory.gpkg --panel 1 --date 2027-03-01 -o crew
    plotframe export qfield inventory.gpkg --panel 1 --species species.csv -o qfield
    """
    exporter, takes, replaces = choose(kind, _EXPORTERS, "export")
    flags: dict[str, Any] = {"panel": panel, "tier": tier, "year": year, "design": design}
    flags |= {"north": north, "declination": declination, "date": date, "species": species}
    flags |= {"trees": trees, "columns": columns, "offset": offset, "key": key, "seed": seed}
    given = [*sorted(flags.items()), ("language", language), ("to_crs", options.get("to_crs"))]
    for name, value in given:
        if value is not None and name not in takes:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} does not apply to export {kind}. Leave it out.")
    job, target = Job("export", options), check_output_folder(output, overwrite=overwrite)
    if exporter is not export_public and public.holds_public_copy(target):
        raise InputError(
            f"{target.name} holds a public copy, and these files give plots away. "
            "Choose another folder."
        )
    with (
        speaking(language or "en"),
        ExitStack() as afterwards,
        atomic_folder(target, overwrite=overwrite, inputs=job.inputs, replaces=replaces) as folder,
    ):
        exporter(Export(job, file, folder, target, overwrite, afterwards, **flags))
        names = sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())
        job.chain = Chain()  # the result lists files, and carries no secret on
        result = finish(job, "files", {"files": pd.DataFrame({"file": names})})
    top = dict.fromkeys(target / name.split("/")[0] for name in names)
    return replace(result, _written=tuple(top))
