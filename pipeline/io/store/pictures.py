"""Pictures as files."""

import io
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ....core.errors import InputError
from ..paths import PathLike, suffix_of
from .atomic import atomic_path, check_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".pdf", ".svg")


def check_picture(target: PathLike | None, flag: str, *, overwrite: bool) -> None:
    """Refuse, before the work starts, a picture that could not be written."""
    if target is not None:
        if suffix_of(target) not in _FORMATS:
            raise InputError(f"{flag} {target} must end in one of {', '.join(_FORMATS)}.")
        check_output(target, overwrite=overwrite)


def save_pictures(
    pages: "Sequence[Figure]", target: PathLike, *, overwrite: bool, inputs: Iterable[PathLike] = ()
) -> None:
    """Write one figure, or several as the pages of a PDF."""
    suffix = suffix_of(target)
    if len(pages) > 1 and suffix != ".pdf":
        raise InputError(f"{target} would have {len(pages)} pages. Name a .pdf.")
    content = io.BytesIO()  # matplotlib does not end cleanly on a full disk
    if suffix == ".pdf":
        from matplotlib.backends.backend_pdf import PdfPages

        with PdfPages(content, metadata={"CreationDate": None}) as book:
            for page in pages:
                book.savefig(page)
    else:
        pages[0].savefig(content, format=suffix[1:], dpi=150)
    with atomic_path(target, overwrite=overwrite, inputs=inputs) as path:
        path.write_bytes(content.getbuffer())
