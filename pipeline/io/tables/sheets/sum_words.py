"""The words that label a row of sums or statistics, in English, Spanish, Portuguese and French."""

import re
from typing import Literal, TypeAlias

from ..columns.spellings import header_key

Word: TypeAlias = Literal["total", "likely", "possible"]
"""`total` is hardly ever a name. `likely` may be one, as in Somme, and `possible` often is."""

_TOTAL = r"(?:(?:sub|sous|grand?)_?)?tot(?:al|als|ale|ales|ais|aux)|sumatoria|somatori[oa]"
_LIKELY = (
    r"sums?|sumas?|somas?|sommes?|mean|averages?|avg|promedios?|medias?|moyennes?|median[ae]?"
    r"|ensemble|overall|(?:standard|std|st)_?dev(?:iation)?|desv(?:iacion|io)?_(?:est|tip|pad)[a-z]*"
    r"|ecart_?type|varian(?:ce|za|cia)|(?:standard|std)_error|error_estandar|erro_padrao"
)
_POSSIBLE = (
    r"all|tod[oa]s?|tou(?:t|s|tes)|general|geral|global|conjunto|cumul|combined|tot|moy|prom"
    r"|count|cuenta|contagem|nombre|n|sd|se|cv|(?:min|max)(?:imum|im[oa]|i)?"
    r"|whole|entire|tract|property|predio|propriedade|massif"
)
# What may stand beside such a word without making a name of it, as `protection` does.
_BESIDE = (
    r"\w*\d\w*|[a-z]|[ivx]+|of|for|the|per|by|de|del|do|da|du|des|la|le|el|por|par|all|grand?"
    r"|general|generale|geral|global|overall|plots?|points?|stands?|strat[a-z]+|units?|tract"
    r"|trees|area|acres|ha|parcel[a-z]+|sitios?|rodal|estratos?|predio|superficie|arboles"
    r"|talhao|arvores|fazenda|placettes?|surface|tiges|forest|foret|weighted|ponderad[ao]"
)
GRADE = re.compile(
    r"(?:^|_)(?:high|low|good|poor|dense|sparse|alt[ao]|baj[ao]|baix[ao]|buen[ao]|mal[ao]|boa|ruim"
    r"|densa|rala|pequena|forte|faible|bonne|mauvaise|haute|basse|petite|grosse)(?:_|$)"
)
"""Beside one of these, a `MIDDLE_GRADE` is a grade too, and no mean."""
MIDDLE_GRADE = "m[eé]di|moyen|average|mean"
HINT = (
    r"tot|sum|som|mean|av[eg]|prom|m[eé]di|moy|ensemble|all|de[sv]|cart|varian|err|tod|tou"
    r"|g[eé]n[eé]ral|geral|global|conjunto|cumul|combined|count|cuenta|contagem|nombre"
    r"|^(?:n|sd|se|cv)\W*$|^m[iíaá][nx]|[Σ∑]|whole|entire|tract|prop|predio|massif"
)
"""A quick first test, which every such label passes."""


def summary_word(text: str) -> Word | None:
    """How surely a cell is the label of a summary.

    >>> [summary_word(t) for t in ("Total général", "Média", "Total protection", "Pine")]
    ['total', 'likely', 'possible', None]
    """
    key = "total" if text.strip() in ("Σ", "∑") else header_key(text)
    kinds: dict[Word, str] = {"total": _TOTAL, "likely": _LIKELY}
    for word, pattern in kinds.items():
        if re.fullmatch(rf"(?:(?:{_BESIDE})_)*(?:{pattern})(?:_(?:{_BESIDE}))*", key):
            return word
    if re.match(r"(?:sub|sous)_?tot", key):
        return "total"
    either = f"(?:{_TOTAL}|{_LIKELY})"
    found = re.fullmatch(rf"{either}_.*|.*_{either}|(?:{_POSSIBLE})(?:_(?:{_BESIDE}))*", key)
    return "possible" if found else None
