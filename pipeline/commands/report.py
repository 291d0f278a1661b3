"""`plotframe report`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from ...core.errors import InputError
from ...core.languages import Language, say, speaking
from ..io.paths import PathLike, file_name, locate, suffix_of
from ..io.store.atomic import atomic_path, check_output
from ..io.store.chain import Chain
from ..results import Result
from ..results.result import chain_of, inputs_of
from ..steps import kinds
from ..steps import shared_options as shared
from ..steps.options import Option, command
from .read import read

_OUR_PAGE = b'<meta name="generator" content="plotframe'


@command
def write_report(
    file: Annotated[PathLike | Result, Option(kind="chain")],
    output: Annotated[kinds.Output, Option(suffix="html")] | None = None,
    *,
    public: bool = False,
    title: str | None = None,
    language: Language = "en",
    overwrite: shared.Overwrite = False,
) -> Path:
    """Write one HTML file, with maps, weights, corrections, estimates and methods.

    It needs no network, and prints well. It shows where the plots are, unless it is public.

    Parameters
    ----------
    file
        A GeoPackage that plotframe wrote.
    output
        The `.html` file to write.
    public
        Leave out all that gives a plot's place away.
    title
        The report's heading.
    language
        English, Spanish or Portuguese, with that language's numbers and dates.

    Examples
    --------
    plotframe report out/inventory.gpkg --public -o public.html
    """
    if output is None or suffix_of(output) not in (".html", ".htm"):
        raise InputError("Name the report's file with -o, such as -o report.html.")
    inputs = inputs_of(file) if isinstance(file, Result) else [locate(file)]
    check_output(output, overwrite=overwrite, inputs=inputs)
    chain = chain_of(file if isinstance(file, Result) else read(file))
    html = report_html(chain, public=public, title=title, language=language)
    return save_report(output, html, overwrite=overwrite, inputs=inputs)


def report_html(
    chain: Chain, *, public: bool = False, title: str | None = None, language: str = "en"
) -> str:
    """The page. Its libraries take a second to import, so that waits until here."""
    from ..report.page import render

    with speaking(language):
        return render(chain, public=public, title=str(title or say("Forest inventory")))


def save_report(
    output: PathLike, html: str, *, overwrite: bool, inputs: Iterable[PathLike]
) -> Path:
    """Write the page."""
    with atomic_path(output, overwrite=overwrite, inputs=inputs) as new:
        new.write_text(html, encoding="utf-8")
    return Path(locate(output)).absolute()


def check_report_output(path: Path) -> None:
    """Refuse to replace, unasked, a page that is not one of our reports."""
    if check_output(path, overwrite=True).exists() and _OUR_PAGE not in path.read_bytes()[:500]:
        raise InputError(f"{file_name(path)} in {path.parent} is not plotframe's. Move it away.")
