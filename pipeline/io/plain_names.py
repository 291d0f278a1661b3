"""Stand-in names for files whose own names pyogrio or GDAL would take apart.

To them `a!b.gpkg` is `b.gpkg` in an archive, `a;b.gpkg` is `a`, and `zip:a.gpkg` is an address.
They offer no way to quote a name, so such a file is read and written under another.
"""

import os
import re
import shutil
from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ...core.errors import InputError
from .paths import PathLike, for_gdal, is_virtual

# The last range holds the bytes of a name that is not UTF-8.
_ODD = re.compile(r'[!;?#%{}"\x00-\x1f\ud800-\udfff]' + (r"|\\|^//" if os.sep == "/" else ""))


@contextmanager
def read_as(path: PathLike) -> Generator[str]:
    """A name under which GDAL finds this dataset and the files beside it that share its stem."""
    whole = for_gdal(path)
    if is_virtual(whole) or not _ODD.search(whole):
        yield whole
        return
    real = Path(whole)
    with _plain_folder() as folder:
        stem = _ODD.sub("_", real.stem)
        for part in real.parent.iterdir():
            if part == real or part.name.startswith(f"{real.stem}."):
                _link(part, folder / (stem + part.name.removeprefix(real.stem)))
        yield str(folder / (stem + real.suffix))


@contextmanager
def written_as(path: Path) -> Generator[Path]:
    """A name for GDAL to write. What it writes there is then moved to `path` and beside it."""
    if not _ODD.search(str(path.absolute())):
        yield path.absolute()
        return
    with _plain_folder() as folder:
        yield folder / f"new{path.suffix}"
        for part in folder.iterdir():
            shutil.copyfile(part, path.with_name(path.stem + part.name.removeprefix("new")))


@contextmanager
def _plain_folder() -> Generator[Path]:
    with TemporaryDirectory(prefix="plotframe-", ignore_cleanup_errors=True) as folder:
        if "!" in folder and not Path(folder).drive:
            raise InputError(f"The temporary folder {folder} has a ! in it. Set TMPDIR to another.")
        yield Path(folder)


def _link(source: Path, link: Path) -> None:
    try:
        link.symlink_to(source, source.is_dir())
    except OSError:  # Windows lets few users make links
        (shutil.copytree if source.is_dir() else shutil.copyfile)(source, link)
