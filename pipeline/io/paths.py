"""The paths that users give: where they lead, and what is known of the file before reading it."""

import hashlib
import os
import re
import unicodedata
import zipfile
from collections.abc import Generator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

from ...core.errors import InputError, suggestion

PathLike: TypeAlias = str | os.PathLike[str]

MAX_UNPACKED_GB = 4.0
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")

_base: ContextVar[Path | None] = ContextVar("base", default=None)

RASTER_SUFFIXES = (".tif", ".tiff", ".img", ".vrt", ".jp2", ".nc", ".asc")


@contextmanager
def relative_to(folder: Path) -> Generator[None]:
    """Inside the block, relative paths start at `folder`, as those of a project file do."""
    token = _base.set(folder)
    try:
        yield
    finally:
        _base.reset(token)


def is_virtual(path: PathLike) -> bool:
    """Whether only GDAL can open it: a `/vsi…` path or a URL. `pathlib` would damage those."""
    return bool(re.match(r"/vsi\w+/|[a-z][a-z0-9+]+://", os.fspath(path)))


def locate(path: PathLike) -> str:
    """Where a user's path leads. It need not exist."""
    text = os.fspath(path)
    if is_virtual(text):
        return text
    text = os.path.expanduser(text)
    if (base := _base.get()) is not None:  # a project file written on Windows also runs elsewhere
        text = os.path.join(base, text.replace("\\", os.sep))
    # macOS stores accents apart from their letters, and other systems together.
    spellings = [text, *(unicodedata.normalize(form, text) for form in ("NFC", "NFD"))]
    return next(filter(os.path.exists, spellings), text)


def for_gdal(path: PathLike) -> str:
    """A file on disk by its whole path, so that no start such as `zip:` reads as an address."""
    text = os.fspath(path)
    return text if is_virtual(text) or not os.path.lexists(text) else str(Path(text).absolute())


def split_layer(path: PathLike) -> tuple[str, str | None]:
    """Locate `FILE` or `FILE:LAYER`. The colon of a drive letter names no layer."""
    text = locate(path)
    if os.path.exists(text):
        return _not_an_address(text), None
    for colon in re.finditer(r"(?<=..):(?=.)", text):
        file = text[: colon.start()]
        if os.path.isfile(file) or (suffix_of(file) and os.path.isdir(file)):
            return _not_an_address(file.rstrip("/\\")), text[colon.end() :]
    if match := re.fullmatch(r"(.+?\.[A-Za-z]\w{1,9})[/\\]?:(.+)", text):
        return match[1], match[2]
    return text, None


def _not_an_address(path: str) -> str:
    """Libraries take the file `zip:a.parquet` for an address, but not `./zip:a.parquet`."""
    return os.path.join(".", path) if re.match(r"[^/\\]{2,}:", path) else path


def existing(path: str) -> str:
    """Check that a located path exists, and name its likeliest neighbour if not."""
    if is_virtual(path) or os.path.exists(path):
        return path
    folder, name = os.path.split(path)
    hint = suggestion(name, os.listdir(folder or ".")) if os.path.isdir(folder or ".") else ""
    raise InputError(f"{path}: no such file. {hint if hint.startswith('Did') else ''}".strip())


def suffix_of(path: PathLike) -> str:
    """The extension, in lower case."""
    return os.path.splitext(os.fspath(path).rstrip("/\\"))[1].lower()


def file_name(path: PathLike) -> str:
    """The last part of a path, for messages."""
    return os.path.basename(os.fspath(path).rstrip("/\\"))


def read_bytes(path: str) -> bytes:
    """A whole file, with the system's complaint as a message that the user can act on."""
    try:
        return Path(existing(path)).read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def files_of(path: PathLike) -> list[Path]:
    """The files on disk that make up one dataset: several for a Shapefile or a geodatabase."""
    if is_virtual(path):
        return []
    path = Path(path)
    if path.is_dir():
        return sorted(part for part in path.iterdir() if part.is_file())
    suffixes = _SHAPEFILE_PARTS if path.suffix.lower() in _SHAPEFILE_PARTS else ()
    return [part for part in [path.with_suffix(s) for s in suffixes] or [path] if part.is_file()]


def checksum(path: str) -> str | None:
    """The SHA-256 of a dataset's files."""
    digest, files = hashlib.sha256(), files_of(path)
    for part in files:
        with part.open("rb") as stream:
            while block := stream.read(1 << 20):
                digest.update(block)
    return digest.hexdigest() if files else None


def archive_members(path: str, max_unpacked_gb: float) -> list[str]:
    """The names in a zip, KMZ or workbook, which is refused if it unpacks to too much."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, OSError) as error:
        raise InputError(
            f"{file_name(path)} is damaged, or is not what its extension says ({error})."
        ) from None
    if (size_gb := sum(member.file_size for member in members) / 1e9) > max_unpacked_gb:
        raise InputError(
            f"{file_name(path)} unpacks to {size_gb:,.3g} GB, over the limit of "
            f"{max_unpacked_gb:g} GB. If that is right, raise --max-unpacked-gb."
        )
    return [member.filename for member in members]
