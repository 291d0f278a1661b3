"""`plotframe plugin`."""

import zipfile
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from ...core.errors import InputError
from ...core.version import VERSION
from ..io.paths import locate, suffix_of
from ..io.store.atomic import atomic_path
from ..steps import kinds
from ..steps import shared_options as shared
from ..steps.options import Option, command

_FOLDER = "plotframe_qgis"


@command
def write_plugin(
    *,
    output: Annotated[kinds.Output, Option(suffix="zip")] = f"{_FOLDER}.zip",
    overwrite: shared.Overwrite = False,
) -> Path:
    """Write the QGIS plugin. In QGIS, choose Plugins, Manage and Install Plugins, Install from ZIP.

    Parameters
    ----------
    output
        The `.zip` file to write.

    Examples
    --------
    plotframe plugin -o plotframe_qgis.zip
    """
    if suffix_of(output) != ".zip":
        raise InputError("QGIS installs a plugin from a .zip file. Name one with -o.")
    sources = (files(__name__.partition(".")[0]) / "qgis_plugin").iterdir()
    with atomic_path(output, overwrite=overwrite) as new, zipfile.ZipFile(new, "w") as archive:
        for source in sorted(sources, key=lambda source: source.name):
            if source.name.endswith((".py", ".txt")):
                text = source.read_text(encoding="utf-8").replace("@VERSION@", VERSION)
                archive.writestr(f"{_FOLDER}/{source.name}", text, zipfile.ZIP_DEFLATED)
    return Path(locate(output)).absolute()
