"""A GeoTIFF that is drawn window by window, and put in place only when it is whole."""

from collections.abc import Callable, Generator, Iterable
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol, TypeVar

from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from ....core.errors import InputError
from ..paths import PathLike, file_name, suffix_of
from ..store.atomic import atomic_path, write_failure


class Draft(Protocol):
    """A working file beside the output."""

    def copy_to(self, path: Path, /) -> None: ...

    def close(self) -> None: ...


_D = TypeVar("_D", bound=Draft)


@contextmanager
def drafted(
    start: Callable[[Path], _D],
    target: PathLike,
    flag: str,
    *,
    overwrite: bool,
    inputs: Iterable[PathLike],
) -> Generator[_D]:
    """Give a draft to draw on. It is saved as `target` if no error is raised."""
    if suffix_of(target) not in (".tif", ".tiff"):
        raise InputError(f"{flag} {target} must end in .tif: it is a GeoTIFF.")
    with atomic_path(target, overwrite=overwrite, inputs=inputs) as path:
        draft = start(path.with_name(f"{path.name}.draft"))
        try:
            yield draft
            draft.copy_to(path)
        except (RasterioError, CPLE_BaseError) as error:
            raise write_failure(file_name(target), error.__cause__ or error) from None
        finally:
            with suppress(RasterioError, CPLE_BaseError):
                draft.close()
