"""The summary of a fit, as text and as HTML."""

import html
import textwrap
from collections.abc import Mapping, Sequence

import pandas as pd
from scipy.special import ndtr


class Summary(str):
    """A fit in words: plain text in a terminal, and tables in Jupyter."""

    markup: str
    choices: Sequence[str] = ()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.markup


def summarise(
    title: str, facts: Mapping[str, str], coef: pd.Series, se: pd.Series, remarks: list[str]
) -> Summary:
    z = coef / se
    table = pd.DataFrame(
        {
            "estimate": coef.map("{:.5g}".format),
            "std. error": se.map("{:.4g}".format),
            "z": z.map("{:.2f}".format),
            "p-value": [f"{p:.3f}" if p >= 0.001 else "<0.001" for p in 2 * ndtr(-z.abs())],
        }
    ).rename_axis(None)
    width = max(map(len, facts))
    lines = [f"{name:<{width}}  {value}" for name, value in facts.items()]
    text = [title, "=" * len(title), *lines, "", table.to_string(col_space=11)]
    summary = Summary("\n".join(text + [f"\nNote: {remark}" for remark in remarks]))
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{html.escape(name)}</th><td {left}>{html.escape(value)}</td></tr>"
        for name, value in facts.items()
    )
    summary.markup = (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{html.escape(title)}</strong></p>'
        f'<table class="dataframe"><tbody>{rows}</tbody></table>{table.to_html(border=0)}'
        + "".join(f"<p>Note: {html.escape(remark)}</p>" for remark in remarks)
        + "</div>"
    )
    return summary


def with_choices(summary: Summary, choices: Sequence[str], code: str) -> Summary:
    why, how = "What was chosen, and why", "The equivalent calls"
    items = [textwrap.fill(c, 88, initial_indent="- ", subsequent_indent="  ") for c in choices]
    parts = [summary, "", why, "-" * len(why), *items, "", how, "-" * len(how), code]
    longer = Summary("\n".join(parts))
    longer.choices = choices
    longer.markup = (
        f'{summary.markup}<div class="tex2jax_ignore mathjax_ignore"><p><strong>{why}</strong></p>'
        f"<ul>{''.join(f'<li>{html.escape(choice)}</li>' for choice in choices)}</ul>"
        f'<p><strong>{how}</strong></p><pre style="white-space: pre-wrap">{html.escape(code)}</pre>'
        "</div>"
    )
    return longer
