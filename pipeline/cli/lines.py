"""Lines on standard error, as text for people or as JSON for other programs."""

import json
import sys
from contextvars import ContextVar

as_json = ContextVar("as_json", default=False)

_PREFIXES = {"warning": "Warning: ", "error": "Error: ", "wrote": "Wrote "}


def say(text: str, kind: str = "note", indent: str = "", **facts: object) -> None:
    """Write one message. Only JSON shows its `facts`."""
    if as_json.get():
        line = json.dumps({"type": kind, "text": text, **facts})
    else:
        line = indent + (_PREFIXES.get(kind, "") + text).replace("\n", "\n" + indent)
    sys.stderr.write(line + "\n")
    sys.stderr.flush()
