"""Output that appears whole or not at all: written beside its target, then renamed."""

import glob
import os
import shutil
import tempfile
import time
from collections.abc import Generator, Iterable
from contextlib import contextmanager, suppress
from pathlib import Path

from ...core.errors import InputError
from .paths import PathLike, files_of, locate

# Indexes and statistics that other programs keep beside a file, and that would now be wrong.
_STALE_BESIDE = {
    ".shp": (".prj", ".cpg", ".qix", ".sbn", ".sbx"),
    ".tif": (".tif.aux.xml", ".tif.ovr", ".tif.vat.dbf"),
}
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
    return path.resolve()


def check_output_folder(target: PathLike, *, overwrite: bool) -> Path:
    """Refuse, before the work starts, a folder that could not or must not be filled."""
    path = Path(locate(target)).resolve()
    if path.is_file():
        raise InputError(f"{target} is a file. Name a folder to write into.")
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
    with _staging(path.parent, path.name) as stage:
        yield stage / path.name
        stale = [path.with_name(path.stem + s) for s in _STALE_BESIDE.get(path.suffix.lower(), ())]
        _publish(stage, path.parent, stale)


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
    with _staging(path if path.is_dir() else path.parent, path.name) as stage:
        yield stage
        stale = [old for pattern in replaces for old in path.glob(pattern)]
        stale = [old for old in stale if stage.parent not in old.parents]
        _refuse_inputs([*stale, *(path / new for new in _files_in(stage))], inputs)
        if path.is_dir():
            _publish(stage, path, stale)
        else:
            stage.rename(path)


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


@contextmanager
def _staging(parent: Path, name: str) -> Generator[Path]:
    # Only a process that was killed outright leaves one of these behind.
    for old in parent.glob(f".{glob.escape(name[:80])}.*.partial"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _ABANDONED_AFTER_S:
                shutil.rmtree(old)
    try:
        with tempfile.TemporaryDirectory(
            ".partial", f".{name[:80]}.", parent, ignore_cleanup_errors=True
        ) as folder:
            (stage := Path(folder, "new")).mkdir()
            yield stage
    except OSError as error:
        raise write_failure(name, error.strerror or error) from None


def write_failure(name: str, cause: object) -> InputError:
    """The error for a write that the system refused."""
    return InputError(
        f"{name} could not be written ({cause}). Nothing was changed. "
        "Check that the disk has room, and that no other program has the file open."
    )


def _files_in(folder: Path) -> list[Path]:
    return [path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file()]


def _publish(stage: Path, folder: Path, stale: Iterable[Path]) -> None:
    """Move the staged files in. Several cannot move at once, so a failure moves them back."""
    names = _files_in(stage)
    for name in names:
        with (stage / name).open("rb+") as stream:
            os.fsync(stream.fileno())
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
