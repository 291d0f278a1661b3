"""Output that appears whole or not at all: written beside its target, then renamed."""

import os
import re
import secrets
import shutil
import time
from collections.abc import Callable, Generator, Iterable
from contextlib import contextmanager, suppress
from pathlib import Path

from ....core.errors import InputError
from ..paths import PathLike, files_of, locate
from .locks import claimed, is_claimed, refuse_open_geopackage, turn_in

# Indexes and statistics that other programs keep beside a file, and that would now be wrong.
_STALE_BESIDE = {
    ".shp": (".prj", ".cpg", ".qix", ".sbn", ".sbx"),
    ".tif": (".tif.aux.xml", ".tif.ovr", ".tif.vat.dbf"),
}
_STAGING = re.compile(r"\.(.*)\.\w{8}\.partial", re.DOTALL)
_ABANDONED_AFTER_S = 3600


def check_output(target: PathLike, *, overwrite: bool, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse, before the work starts, a file that could not or must not be written."""
    path = Path(locate(target)).absolute()
    _refuse_inputs(files_of(path) if not path.is_dir() else [], inputs)
    if path.is_dir():
        raise InputError(f"{target} is a folder. Name a file to write.")
    if path.exists() and not overwrite:
        raise InputError(
            f"{target} exists. Pass --overwrite to replace it, or choose another name."
        )
    _check_parent(path)
    refuse_open_geopackage(path.resolve())
    return path.resolve()


def check_output_folder(target: PathLike, *, overwrite: bool) -> Path:
    """Refuse, before the work starts, a folder that could not or must not be filled."""
    path = Path(locate(target)).resolve()
    if path.is_file():
        raise InputError(f"{target} is a file. Name a folder to write into.")
    for folder in (path, path.parent):
        _remove_abandoned(folder, path.name)
    if path.is_dir() and any(path.iterdir()) and not overwrite:
        raise InputError(f"{target} is not empty. Pass --overwrite to replace the files in it.")
    _check_parent(path / "file" if path.is_dir() else path)
    return path


@contextmanager
def atomic_path(
    target: PathLike, *, overwrite: bool, inputs: Iterable[PathLike] = ()
) -> Generator[Path]:
    """Give a path to write. It and its sidecars replace the target if the block ends well."""
    path = check_output(target, overwrite=overwrite, inputs=inputs)
    before = _state(path)

    def check() -> None:
        if _state(path) != before or (before and not overwrite):
            raise _overtaken(path)

    _remove_abandoned(path.parent, path.name)
    with _staging(path.parent, path.name) as stage:
        yield stage / path.name
        stale = [path.with_name(path.stem + s) for s in _STALE_BESIDE.get(path.suffix.lower(), ())]
        _publish(stage, path.parent, stale, check)


@contextmanager
def atomic_folder(
    target: PathLike,
    *,
    overwrite: bool,
    inputs: Iterable[PathLike] = (),
    replaces: Iterable[str] = (),
) -> Generator[Path]:
    """Give a folder to fill. Its files move into the target if the block ends well.

    Other files there stay, except those that match a glob in `replaces`: our own earlier ones.
    """
    path = check_output_folder(target, overwrite=overwrite)

    def check() -> None:
        found = path.iterdir() if path.is_dir() and not overwrite else []
        if any(not entry.name.startswith(".") for entry in found):
            raise _overtaken(path)

    with _staging(path if path.is_dir() else path.parent, path.name) as stage:
        yield stage
        stale = [old for pattern in replaces for old in path.glob(pattern)]
        stale = [old for old in stale if stage.parent not in old.parents]
        _refuse_inputs([*stale, *(path / new for new in _files_in(stage))], inputs)
        if path.is_dir():
            _publish(stage, path, stale, check)
            return
        _flush(stage)
        try:
            stage.rename(path)
        except OSError:
            check()
            raise


def _state(path: Path) -> tuple[int, int, int] | None:
    """Enough to tell that a file has been written or replaced."""
    with suppress(FileNotFoundError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns
    return None


def _overtaken(path: Path) -> InputError:
    return InputError(
        f"Another run or program wrote {path.name} while this one was working. That was kept, "
        "and this run's output was not written. Run it again, with another name."
    )


def _check_parent(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Make it, or choose another.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"The folder {path.parent} cannot be written to. Choose another.")


def _refuse_inputs(targets: Iterable[Path], inputs: Iterable[PathLike]) -> None:
    sources = [part for source in inputs if os.path.isfile(source) for part in files_of(source)]
    for path in targets:
        if path.exists() and any(path.samefile(source) for source in sources):
            raise InputError(
                f"{path.name} is an input of this command, and inputs are never replaced, "
                "even with --overwrite. Choose another name."
            )


def _remove_abandoned(parent: Path, name: str) -> None:
    """Remove what runs that were killed outright left here. It may hold true locations."""
    for old in parent.glob(".*.partial"):
        if match := _STAGING.fullmatch(old.name):
            with suppress(OSError):
                held = is_claimed(old / "claim")
                is_old = time.time() - old.stat().st_mtime > _ABANDONED_AFTER_S
                if held is False or (held is None and is_old and match[1] == name[:50]):
                    shutil.rmtree(old)


@contextmanager
def _staging(parent: Path, name: str) -> Generator[Path]:
    # `tempfile` would make it private, and on Windows its files would stay so after the move.
    folder = parent / f".{name[:50]}.{secrets.token_hex(4)}.partial"
    try:
        (stage := folder / "new").mkdir(parents=True)
        with claimed(folder / "claim"):
            yield stage
    except OSError as error:
        raise write_failure(name, error.strerror or error) from None
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def write_failure(name: str, cause: object) -> InputError:
    """The error for a write that the system refused."""
    return InputError(
        f"{name} could not be written ({cause}). Nothing was changed. "
        "Check that the disk has room, and that no other program has the file open."
    )


def _files_in(folder: Path) -> list[Path]:
    return [path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file()]


def _flush(stage: Path) -> None:
    """Some disks report that they are full only now."""
    for name in _files_in(stage):
        with (stage / name).open("rb+") as stream:
            os.fsync(stream.fileno())


def _publish(stage: Path, folder: Path, stale: Iterable[Path], check: Callable[[], None]) -> None:
    """Move the staged files in, unless a last `check` finds that another run came first."""
    _flush(stage)
    names = _files_in(stage)
    with turn_in(folder):
        check()
        for name in names:
            refuse_open_geopackage(folder / name)
        _move_in(stage, names, folder, stale)


def _move_in(stage: Path, names: list[Path], folder: Path, stale: Iterable[Path]) -> None:
    """Several files cannot move at once, so a failure moves them back."""
    replaced = [folder / name for name in names] if len(names) > 1 else []
    leaving = [old for old in dict.fromkeys([*replaced, *stale]) if old.is_file()]
    moves = [(old, stage.parent / f"old-{i}") for i, old in enumerate(leaving)]
    moves += [(stage / name, folder / name) for name in names]
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            os.replace(source, target)
            done.append((source, target))
    except BaseException:
        if len(done) < len(moves):
            for source, target in reversed(done):
                os.replace(target, source)
        raise
