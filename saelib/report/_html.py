"""One self-contained HTML page: a fit, its diagnostics, its plots and its estimates."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from saelib._errors import InputError
from saelib._files import Location, check_output, decimals, flatten, write_whole
from saelib._inference import Fit, description_of
from saelib.report import _plots as plots
from saelib.report._publication import Publication
from saelib.report._style import use_book_style

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h1 { margin-bottom: .3rem; overflow-wrap: anywhere; }
h2 { border-bottom: 2px solid #0072B2; margin-top: 2.2rem; }
nav a { color: #0072B2; margin-right: 1rem; display: inline-block; }
section { overflow-x: auto; }
table { border-collapse: collapse; margin: 1rem 0; font-size: .9rem; border: 0;
        font-variant-numeric: tabular-nums; }
th, td { border: 0; border-bottom: 1px solid #ddd; padding: .25rem .6rem; text-align: right;
         vertical-align: top; }
thead th { background: #eef4f8; }
tbody th, .text { text-align: left; }
figure { margin: 1.5rem 0; break-inside: avoid; }
img { max-width: 100%; width: 46rem; }
figcaption, footer { color: #555; font-size: .9rem; }
#warnings ul { background: #fdf5e3; border-left: 4px solid #E69F00; padding: .6rem 2rem; }
@media print { nav { display: none; } section { overflow: visible; } }
"""
_KEY = (
    "<p><b>direct</b> and <b>direct_se</b> come from the survey alone, and <b>estimate</b> from "
    "the model. <b>cv</b> is the root of the mean squared error, <b>mse</b>, over the estimate. "
    "<b>lower</b> and <b>upper</b> bound the interval, and <b>shrinkage</b> is the weight of the "
    "regression.</p>"
)


def check_report_path(path: Location) -> Path:
    return check_output(path, (".html", ".htm"), overwrite=True)


def write_report(
    publication: Publication, path: Location, *, limits: Sequence[float] | None
) -> None:
    """Write a page that needs no other file and no network, and holds no script.

    `limits` are drawn in the plot of CVs.
    """
    target = check_report_path(path)
    fit, table, checks = publication.fit, publication.table, publication.checks
    summary: Any = fit.summary()
    facts = "".join(
        f'<tr><th>{escape(name)}</th><td class="text">{escape(value)}</td></tr>'
        for name, value in publication.settings.items()
    )
    items = "".join(f"<li>{escape(remark)}</li>" for remark in publication.remarks)
    found = f"<p>{escape(checks)}</p>" if isinstance(checks, str) else checks._repr_html_()
    sections = {
        "Warnings": items and publication.redact(f"<ul>{items}</ul>"),
        "Model": publication.redact(summary._repr_html_()),
        "Run": f"<table>{facts}</table>",
        "Diagnostics": publication.redact(found),
        "Plots": "".join(_figures(fit, table, limits)),
        "Estimates": _KEY + _estimates(flatten(table)),
    }
    shown = {name: body for name, body in sections.items() if body}
    title = escape(f"Small area estimates of {fit.formula.partition('~')[0].strip(' `')}")
    page = "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1><nav>",
            *(f'<a href="#{name.lower()}">{name}</a>' for name in shown),
            "</nav><main>",
            *(f'<section id="{n.lower()}"><h2>{n}</h2>{b}</section>' for n, b in shown.items()),
            f"</main><footer>Made with saelib {version('saelib')}.</footer></body></html>\n",
        ]
    )
    write_whole(target, lambda draft: draft.write_bytes(page.encode(errors="replace")))


def _figures(fit: Fit, table: pd.DataFrame, limits: Sequence[float] | None) -> Iterator[str]:
    parts = [("", table)]
    if table.index.nlevels > 1 and "indicator" in table.index.names:
        groups = table.groupby(level="indicator", sort=False)
        parts = [(f"{name}: ", part.droplevel("indicator")) for name, part in groups]
    for name, part in parts:
        caption = f"{name}Model estimates against direct estimates."
        yield _figure(plots.plot_direct_vs_model, part, caption)
        if part["mse"].notna().any():
            caption = f"{name}Each area's estimate and interval."
            yield _figure(plots.plot_intervals, part, caption, plots.intervals_height(len(part)))
            caption = f"{name}Coefficients of variation, direct and model-based."
            yield _figure(plots.plot_cv, part, caption, limits=limits)
    yield _figure(plots.plot_residuals, fit, "Standardised residuals, on the model's scale.")
    if len(description_of(fit).estimated) == 1:
        yield _figure(plots.plot_profile, fit, "The transformation's profile likelihood.")


def _figure(
    plot: Callable[..., Any], subject: Any, caption: str, height: float = 4, **options: Any
) -> str:
    import matplotlib
    from matplotlib.figure import Figure

    image = io.BytesIO()
    # Labels stay text, which the browser draws: it has fonts for scripts that matplotlib lacks.
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "saelib"}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        use_book_style()
        figure = Figure(figsize=(7, height))
        try:
            plot(subject, ax=figure.subplots(), **options)
        except InputError as error:
            return f"<p>{escape(caption)} Not available. {escape(str(error))}</p>"
        axes = figure.axes[0]
        crowded = [line for line in axes.lines if len(line.get_path()) > 500]
        for marks in *crowded, *axes.collections:  # so that the size does not grow with the data
            marks.set_rasterized(True)
        figure.savefig(image, format="svg", dpi=200, metadata={"Creator": None, "Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    image_tag = f'<img src="{source}" alt="{escape(caption)}">'
    return f"<figure>{image_tag}<figcaption>{escape(caption)}</figcaption></figure>"


def _estimates(frame: pd.DataFrame) -> str:
    head, columns = [], []
    for name in frame.columns:
        kind = frame[name].dtype.kind
        style = "" if kind in "fiu" else ' class="text"'
        form = ""
        if kind == "f":
            places = decimals(frame, name)
            form = ".1%" if name == "cv" else ".3e" if places > 8 else f",.{places}f"
        head.append(f'<th scope="col"{style}>{escape(name)}</th>')
        columns.append([f"<td{style}>{escape(_cell(value, form))}</td>" for value in frame[name]])
    rows = "\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    return f"<table><thead><tr>{''.join(head)}</tr></thead><tbody>{rows}</tbody></table>"


def _cell(value: Any, form: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if pd.isna(value) else format(value, form)
