"""What a user is told when the machine's memory runs out."""

import math
import sys


def is_out_of_memory(error: Exception) -> bool:
    """GEOS has one kind of error for everything, and passes on C++'s name for this one."""
    return isinstance(error, MemoryError) or error.args == ("std::bad_alloc",)


def out_of_memory(error: Exception) -> str:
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
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"had used {_size(peak if sys.platform == 'darwin' else peak * 1024)}, and "


def _size(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{math.ceil(count / 1e6)} MB"
