"""The files that a command read, as `provenance` records them."""

import datetime as dt
import os
from concurrent.futures import Future, ThreadPoolExecutor

from ..io import paths


class InputFiles:
    """Checksums are worked out on a thread, while the command goes on."""

    def __init__(self) -> None:
        self._entries: dict[str, Future[dict[str, object]]] = {}
        self.paths: list[str] = []
        """Where each file is. The list is live: a writer may take it before the files are read."""

    def add(self, role: str, path: str, *, raster: bool) -> None:
        """Note a located file, once."""
        whole = path if paths.is_virtual(path) else os.path.abspath(path)
        if whole not in self._entries:
            self.paths.append(whole)
            thread = ThreadPoolExecutor(1)
            self._entries[whole] = thread.submit(_identify, role, whole, raster)
            thread.shutdown(wait=False)

    def entries(self) -> list[dict[str, object]]:
        """Each file's role, name and checksum; for a raster, its size and date."""
        return [entry.result() for entry in self._entries.values()]


def _identify(role: str, path: str, raster: bool) -> dict[str, object]:
    entry: dict[str, object] = {"role": role, "file": paths.file_name(path)}
    if os.path.isfile(path) and (raster or paths.suffix_of(path) in paths.RASTER_SUFFIXES):
        status = os.stat(path)
        modified = dt.datetime.fromtimestamp(status.st_mtime, dt.UTC)
        return entry | {"bytes": status.st_size, "modified": modified.isoformat(timespec="seconds")}
    return entry | {"sha256": digest} if (digest := paths.checksum(path)) else entry
