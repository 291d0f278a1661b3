"""What a public report must leave out, by the same check that guards `export public`."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...estimate import EstimateSettings, Expression
from ...grids import Secrets, looks_like_position, names_a_secret
from ..io.store.chain import Chain, stored_seed

_PLACES = ("unit", "zone", "stratum")
_OF_PLOTS = ("plots", "subplots", "conditions", "trees", "logs")


class Disclosure:
    """The columns of a chain that would give plots away."""

    def __init__(self, chain: Chain) -> None:
        self._chain, plots = chain, chain.table("plots")
        plots = pd.DataFrame({"plot_id": []}, dtype="str") if plots is None else plots
        seed = stored_seed(chain) or ""
        self._secrets = Secrets(plots.drop_duplicates("plot_id"), seed)

    def in_weights(self) -> list[str]:
        """Those that label the weights, as when each unit is a plot's own cell."""
        found = [name for name in _PLACES if self._leaks_from_tables(name)]
        if (weights := self._chain.table("weights")) is not None:
            found += [n for n in _PLACES if n in weights and self._secrets.named_in(weights[n])]
        return list(dict.fromkeys(found))

    def in_estimates(self) -> list[str]:
        """Those that the estimates are of, by or per."""
        if (estimates := self._chain.table("estimates")) is None:
            return []
        settings = self._chain.required(EstimateSettings)
        asked = ["unit", *settings.groups, *settings.variables, *filter(None, [settings.per])]
        found = [name for name in asked if any(map(self._leaks, self._sources(name)))]
        texts = estimates.select_dtypes("str")
        return list(dict.fromkeys(found + [n for n in texts if self._secrets.named_in(texts[n])]))

    def _sources(self, name: str) -> Iterable[str]:
        """A column, and all that `--derive` made it from. A sum can hide a latitude's looks."""
        derived = self._chain.required(EstimateSettings).derive or {}
        texts = {new.casefold(): text for new, text in derived.items()}
        names = [name]
        for each in names:
            if (text := texts.pop(each.casefold(), None)) is not None:
                names += Expression.parse(text, "--derive").names
        return names

    def _leaks(self, name: str) -> bool:
        if name.casefold() == "predicted" and self._chain.owner("plots", "predicted") == "map":
            return True
        if names_a_secret(name) or self._leaks_from_tables(name):
            return True
        if self._columns(name) and not self._chain.required(EstimateSettings).replaced:
            return False
        # The column came from a file that the chain does not hold, so only its looks can tell.
        estimates = self._chain.table("estimates")
        assert estimates is not None
        is_label = name in estimates.columns[: estimates.columns.get_loc("variable")]
        return looks_like_position(name, estimates[name] if is_label else pd.Series([]))

    def _leaks_from_tables(self, name: str) -> bool:
        ids = pd.Index(self._secrets.plots["plot_id"])
        for values, plot_ids in self._columns(name):
            rows = np.asarray(ids.get_indexer(pd.Index(plot_ids)))
            if self._secrets.leak(name, values[rows >= 0], rows[rows >= 0]):
                return True
        return False

    def _columns(self, name: str) -> list[tuple[pd.Series, pd.Series]]:
        return [
            (table[column], table["plot_id"])
            for table in map(self._chain.table, _OF_PLOTS)
            if table is not None and "plot_id" in table
            for column in table.columns
            if column.casefold() == name.casefold()
        ]
