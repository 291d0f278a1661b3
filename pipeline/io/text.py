"""Text files in the encodings that editors and spreadsheets save."""

import codecs

from ...core.errors import InputError
from ...core.log import Log
from .paths import file_name, read_bytes

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: str, log: Log | None = None) -> str:
    """A file's text, with every kind of line end as a newline."""
    return _decoded(read_bytes(path), file_name(path), log)


def read_utf8(path: str, log: Log) -> bytes:
    """A file's text as UTF-8, with LF or CRLF. A large file that is so already is not copied."""
    data = read_bytes(path).removeprefix(codecs.BOM_UTF8)
    is_plain = (
        b"\0" not in data and not data.endswith(b"\x1a") and (data.isascii() or _is_utf8(data))
    )
    if is_plain and (b"\r" not in data or data.count(b"\r") == data.count(b"\r\n")):
        return data
    return _decoded(data, file_name(path), log).encode()


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _decoded(data: bytes, name: str, log: Log | None) -> str:
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = _mixed_or_windows(data)
        if log is not None:
            log.note(
                "read_as_windows_1252",
                "{source}: not UTF-8, so read as Windows-1252. Check its accents.",
                source=name,
            )
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Check that its extension is the right one.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _encoding(data: bytes) -> str:
    for mark, encoding in _BOMS.items():
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head.count(0) > len(head) / 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def _mixed_or_windows(data: bytes) -> str:
    """Decode line by line, since files joined from several machines mix the two encodings."""
    lines = []
    for line in data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True):
        try:
            lines.append(line.decode("utf-8"))
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", errors="replace"))
    return "".join(lines)
