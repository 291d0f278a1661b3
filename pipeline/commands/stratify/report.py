"""What the report's methods say of the strata."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ....core.messages import message
from ....grids import PsuSettings
from ....stratify import StratifySettings
from ...io.store.chain import Chain
from ...report.methods import in_turn, psu_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def picture(chain: Chain) -> "Figure | None":
    """The map of the PSUs' strata."""
    from ...report.views import strata_view

    return strata_view(chain)


def methods(chain: Chain, _public: bool) -> Iterator[str]:
    """The map's codes, the rule, and any merges."""
    stored, psu = chain.required(StratifySettings), chain.settings(PsuSettings)
    unit = message("psu_short", "PSU")
    if psu is None or psu.frame != stored.frame:
        unit = message(
            "psu_long", "primary sampling unit (PSU), {block},", block=psu_in_words(stored.frame)
        )
    maps = message("one_map", "a land-cover map")
    if stored.dates > 1:
        maps = message("two_maps", "land-cover maps of two dates")
    codes = (
        message("group_codes", "{group}: codes {codes}", group=group, codes=text)
        for group, text in stored.codes.items()
    )
    yield message(
        "strata_rule",
        "Every {unit} took a stratum from {maps} ({codes}) by the rule “{rule}”.",
        unit=unit,
        maps=maps,
        codes=in_turn(*codes),
        rule=stored.rule,
    )
    yield message(
        "weights",
        "A stratum's weight is its share of the PSUs whose centres lie in the estimation unit.",
    )
    merges = chain.table("merges")
    if merges is not None and (merges["step"] == "stratify").any():
        yield message(
            "merged",
            "Strata with fewer than {count} plots were merged within their unit.",
            count=stored.min_plots,
        )
