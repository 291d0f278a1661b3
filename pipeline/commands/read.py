"""Opening a saved result."""

from ...core.errors import InputError
from ..io.paths import PathLike, existing, file_name, locate
from ..io.store.geopackage import read_chain
from ..results import Result


def read(path: PathLike) -> Result:
    """Open a GeoPackage that plotframe wrote, with all its tables and settings."""
    located = existing(locate(path))
    if (chain := read_chain(located)) is None:
        raise InputError(
            f"{file_name(located)} is not a GeoPackage that plotframe wrote: it has no provenance. "
            "Give other files straight to the step that needs them."
        )
    return Result(chain)
