"""File locks, which keep a run from writing over a file that another program has open."""

import os
import socket
import sqlite3
import sys
import time
from collections.abc import Generator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from ....core.errors import InputError

_PATIENCE_S = 5.0


def refuse_open_geopackage(path: Path) -> None:
    """Stop if a program holds this GeoPackage. Its next save would corrupt a new file there."""
    if path.suffix.lower() != ".gpkg":
        return
    is_held = path.is_file() and _is_locked(path)
    beside = [path.name + end for end in ("-wal", "-shm") if os.path.exists(f"{path}{end}")]
    if is_held or beside:
        otherwise = "" if is_held else f" If it is not, delete {' and '.join(beside)}."
        raise InputError(
            f"{path.name} is open in another program, such as QGIS, and replacing it now would "
            f"corrupt it. Close it there, or choose another name.{otherwise}"
        )


def _is_locked(path: Path) -> bool:
    """Where no program holds the file, this also lets SQLite tidy up after one that crashed."""
    try:
        with closing(sqlite3.connect(path, timeout=0.5, isolation_level=None)) as database:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            database.execute("BEGIN EXCLUSIVE")
            database.execute("ROLLBACK")
    except sqlite3.Error as error:
        return error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY
    with suppress(OSError):
        if not os.path.exists(f"{path}-wal"):  # this is only an index of that
            os.remove(f"{path}-shm")
    return False


@contextmanager
def claimed(marker: Path) -> Generator[None]:
    """Create a file and lock it. The system releases the lock however the process ends."""
    with marker.open("wb", buffering=0) as stream:
        if _lock(stream.fileno()):
            stream.write(socket.gethostname().encode())
        yield


def is_claimed(marker: Path) -> bool | None:
    """Whether the run that created a file still has it locked, or `None` if that is unknown."""
    try:
        with marker.open("rb+", buffering=0) as stream:
            if not os.fstat(stream.fileno()).st_size:
                return None
            if not _lock(stream.fileno()):
                return True
            # A shared drive may not show the locks of another computer.
            return False if stream.read() == socket.gethostname().encode() else None
    except OSError:
        return None


@contextmanager
def turn_in(folder: Path) -> Generator[None]:
    """Wait until no other run is moving files into the folder, if its disk supports locks."""
    deadline = time.monotonic() + _PATIENCE_S
    handle = None
    while handle is None and time.monotonic() < deadline:
        try:
            handle = _take_turn(folder)
        except (BlockingIOError, FileExistsError):
            time.sleep(0.01)
        except OSError:
            break
    try:
        yield
    finally:
        if handle is not None:
            os.close(handle)


if sys.platform == "win32":
    import msvcrt

    def _lock(handle: int) -> bool:
        with suppress(OSError):
            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
            return True
        return False

    def _take_turn(folder: Path) -> int:
        return os.open(folder / ".plotframe-turn", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)

else:
    import fcntl

    def _lock(handle: int) -> bool:
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        return False

    def _take_turn(folder: Path) -> int:
        handle = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(handle)
            raise
        return handle
