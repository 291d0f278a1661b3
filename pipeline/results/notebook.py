"""The summary that a result shows in a notebook."""

from collections.abc import Sequence
from html import escape

import pandas as pd

_ROWS = 8


def summary_html(
    step: str,
    notes: Sequence[str],
    warnings: Sequence[str],
    names: Sequence[str],
    main: pd.DataFrame,
) -> str:
    """Warnings, the summary, and the first rows of the main table."""
    lines = [f"<li><strong>Warning:</strong> {escape(line)}</li>" for line in warnings]
    lines += [f"<li>{escape(line)}</li>" for line in notes]
    head = pd.DataFrame(main.head(_ROWS)).drop(columns="geometry", errors="ignore")
    others = ", ".join(f"<code>.{escape(name)}</code>" for name in names[1:])
    # The class keeps MathJax from reading dollar signs in the user's text.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>plotframe {escape(step)}</strong></p>"
        f"<ul>{''.join(lines)}</ul>"
        f"<p><code>.{escape(names[0])}</code>: {len(head)} of {len(main):,} rows</p>"
        f"{head.to_html(index=False, na_rep='', escape=True)}<p>Also: {others}</p></div>"
    )
