"""The plot design that a command works with."""

import os
from collections.abc import Mapping

from ...core.design import PlotDesign
from ...core.design_specs import design_from_spec, named_spec
from ...core.errors import InputError
from ...grids import PsuSettings
from ..io import paths
from .job import Job


def read_design(job: Job, design: object, default: object = None) -> PlotDesign:
    """The design that is named or in a file. Without one, `default`, else the one `psu` stored."""
    psu = job.before.settings(PsuSettings)
    spec = design if design is not None else default or (psu and psu.design)
    if spec is None:
        raise InputError(
            "Name the plot design with --design: fia, infys, infys-selva, jalisco, "
            "circle:11.28m, circle:0.1ac, rectangle:10x40m, square:20m, "
            "baf:4m2/ha, baf:20ft2/ac, or a design file."
        )
    if isinstance(spec, str | os.PathLike):
        spec = named_spec(os.fspath(spec)) or _design_file(job, paths.locate(spec))
    if not isinstance(spec, Mapping):
        raise InputError(f"--design {spec!r} must be a design's name or a file.")
    made = design_from_spec(spec)
    job.us_units = made.us_units
    job.reader.matcher.clustered |= len(made.subplots) > 1
    return made


def _design_file(job: Job, path: str) -> Mapping[str, object]:
    from ..io.design_files import read_design_spec

    spec = read_design_spec(path)
    job.record("design", path)
    return spec
