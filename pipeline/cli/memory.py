"""What a user is told when the machine's memory runs out."""

import math
import re
import sys

from ...core.errors import InputError

if sys.platform != "win32":  # loaded now, since there may be no room to load it later
    import resource

# GEOS, GDAL, PROJ, Arrow and the system's loader have no kind of error for it, but only words.
_WORDS = re.compile(
    "std::bad_alloc|cannot allocate|out of memory|failed to map segment|can't start new thread"
    "|failed to launch worker thread"
    # Arrow says this when it cannot make a Python string. If the bytes were at fault, they show.
    "|Unknown error: Wrapping [^\ufffd]* failed$",
    re.IGNORECASE,
)


def lack_of_memory(error: BaseException | None) -> BaseException | None:
    """The lack of memory behind an error, which a reader may have taken for a damaged file."""
    while error is not None:
        is_ours = isinstance(error, InputError)  # its text may quote the user's
        if isinstance(error, MemoryError) or (not is_ours and _WORDS.search(str(error))):
            return error
        error = error.__cause__ or error.__context__
    return None


def out_of_memory(error: BaseException) -> str:
    """The sizes that are known, and the way out."""
    # NumPy says which array it could not make. Other libraries give no size.
    shape, dtype = getattr(error, "shape", None), getattr(error, "dtype", None)
    more = "more"
    if shape is not None and dtype is not None:
        more = f"another {_size(math.prod(shape) * dtype.itemsize)}"
    return (
        f"Out of memory: plotframe {_used()}could not get {more}. No file was left half written. "
        "Close other programs, or make the job smaller: a part of the region or of the plots at a "
        "time, a wider --spacing, fewer groups in --by, or fewer --workers."
    )


def _used() -> str:
    if sys.platform == "win32":
        return ""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"had used {_size(peak if sys.platform == 'darwin' else peak * 1024)}, and "


def _size(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{math.ceil(count / 1e6)} MB"
