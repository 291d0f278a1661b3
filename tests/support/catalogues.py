"""Bring the catalogues of translations up to date: `python tests/support/catalogues.py`.

It adds an empty entry for each new message, drops those that the code no longer has, and lists
those that still lack a translation.
"""

import ast
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from string import Formatter

from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po
from jinja2 import Environment, nodes

ROOT = Path(__file__).parents[2]
CATALOGUES = sorted((ROOT / "core/locales").glob("*.po"))

# Which argument of each function is a template.
_TEMPLATE_AT = {"message": 1, "note": 1, "warn": 1, "say": 0, "later": 0}
_TEMPLATE_AT |= {"Section": 0, "tabulate": 0, "show": 1}
# What these say reaches only the terminal.
_NOT_SHOWN = (
    *("tests", "benchmarks", "build", "qgis_plugin", "core/languages.py", "pipeline/cli"),
    *("pipeline/project/check.py", "pipeline/commands/export", "pipeline/commands/plugin.py"),
    *("pipeline/io/store/vector_formats.py", "pipeline/io/store/xml_text.py"),
)


def templates() -> dict[str, str]:
    """Each template in the code, with the first file that uses it."""
    found = {}
    sources = [*ROOT.glob("[!.]*/**/*.py"), *ROOT.glob("pipeline/*/templates/*.html")]
    for path in sorted(sources):
        name, extract = path.relative_to(ROOT).as_posix(), _in_python
        if name.startswith(_NOT_SHOWN):
            continue
        if path.suffix == ".html":
            extract = _in_page
        for template in extract(path.read_text(encoding="utf-8"), name):
            if template:
                found.setdefault(template, name)
    return found


def _in_python(source: str, file: str) -> Iterator[str]:
    for call in ast.walk(ast.parse(source)):
        if not isinstance(call, ast.Call):
            continue
        name = getattr(call.func, "id", None) or getattr(call.func, "attr", "")
        if not name or name == "tell":  # `log.note` or `log.warn`, whichever the step chose
            name = "note"
        if name in ("note", "warn") and file.startswith("pipeline/export"):
            continue
        if name == "counted" and len(call.args) > 1:
            for noun in _literals(call.args[1]):
                plural = _literals(call.args[2]) if len(call.args) > 2 else [noun + "s"]
                yield from ("{count:,} " + word for word in (noun, *plural))
        elif name in _TEMPLATE_AT and _TEMPLATE_AT[name] < len(call.args):
            yield from _literals(call.args[_TEMPLATE_AT[name]])


def _literals(node: ast.expr) -> list[str]:
    if isinstance(node, ast.IfExp):
        return _literals(node.body) + _literals(node.orelse)
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []


def _in_page(source: str, _file: str) -> Iterator[str]:
    for call in Environment().parse(source).find_all(nodes.Call):
        if getattr(call.node, "name", "") == "say" and isinstance(call.args[0], nodes.Const):
            yield call.args[0].value


def fields(template: str) -> set[tuple]:
    """The names of a template's fields, with their formats."""
    return {part[1:] for part in Formatter().parse(template) if part[1] is not None}


def translations(path: Path) -> dict[str, str]:
    """A catalogue's entries."""
    with path.open("rb") as file:
        return {str(entry.id): str(entry.string) for entry in read_po(file) if entry.id}


def update(path: Path, used: dict[str, str], known: dict[str, str]) -> list[str]:
    """Write a catalogue with the templates that are used, and return those not yet translated."""
    catalog = Catalog(locale=path.stem, fuzzy=False)
    for template, file in used.items():
        has_words = re.search(r"[A-Za-z]", re.sub(r"\{.*?\}", "", template))
        text = known.get(template) or ("" if has_words else template)
        catalog.add(template, text, [(file, None)]).flags.clear()
    with path.open("wb") as file:
        file.write(_HEADER.format(locale=path.stem).encode())
        write_po(file, catalog, width=100, omit_header=True)
    return [str(entry.id) for entry in catalog if entry.id and not entry.string]


_HEADER = """\
# plotframe in {locale}. Model-written, and not reviewed by a native speaker: see docs/languages.md.
msgid ""
msgstr ""
"Language: {locale}\\n"
"Content-Type: text/plain; charset=utf-8\\n"

"""

if __name__ == "__main__":
    used = templates()
    lacking = [
        f"{path.name}: {template}"
        for path in CATALOGUES
        for template in update(path, used, translations(path))
    ]
    sys.exit("\n".join(lacking) or None)
