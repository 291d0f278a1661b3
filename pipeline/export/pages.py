"""Text files from templates, in which whatever a user wrote stays text.

A message is translated as it is put on the page.
"""

from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from ...core.languages import language_tag, number, say, translated
from ...core.messages import Message
from ..io.store.xml_text import NOT_IN_XML


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__ or __name__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda value: translated(value) if isinstance(value, Message) else value,
    )
    environment.filters |= {"number": number, "translated": translated}
    environment.globals.update(say=say, language_tag=language_tag)
    return environment


def rendered(template: str, **values: object) -> str:
    """A filled template."""
    return NOT_IN_XML.sub("\ufffd", _templates().get_template(template).render(values))


def write_page(path: Path, template: str, **values: object) -> None:
    """Write a filled template, with the same bytes on every system."""
    stream = _templates().get_template(template).stream(values)
    stream.enable_buffering(256)  # a page of any size is written a piece at a time
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(NOT_IN_XML.sub("\ufffd", piece) for piece in stream)
