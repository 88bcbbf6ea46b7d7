"""A figure with sliders that needs no server: one frame for each setting, all drawn in advance."""

import base64
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from typing import Any, Literal

import numpy as np
from matplotlib.figure import Figure

from saelib._numerics import Array
from saelib.report import COLORS

# A panel is about as wide as a phone, so that its type keeps its size there.
_WIDTH, _HEIGHT = 340, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 326, 10, 208
_STROKES = {
    "points": 'stroke-width="6" stroke-linecap="round"',
    "line": 'stroke-width="2"',
    "dashes": 'stroke-width="1.2" stroke-dasharray="5 4"',
}
_PLOT_STYLES: dict[str, dict[str, Any]] = {
    "points": {"linestyle": "", "marker": "o", "markersize": 4},
    "line": {"linewidth": 1.5},
    "dashes": {"linestyle": "--", "linewidth": 1},
}
_CSS = """
.saelib-movable {display: grid; gap: 12px 16px; box-sizing: border-box; max-width: 780px;
  grid-template-columns: repeat(auto-fit, minmax(min(100%, 290px), 1fr)); padding: 8px;
  background: white; color: #222; font: 14px/1.4 sans-serif; text-align: left}
.saelib-movable .plot {display: block; width: 100%; height: auto; font-size: 12px; fill: #222}
.saelib-movable .key {display: inline-block; margin-right: 10px; font-size: 12px}
.saelib-movable .controls {grid-column: 1 / -1; padding: 8px 12px; background: #f3f4f5}
.saelib-movable label {display: block; margin: 0}
.saelib-movable input {display: block; width: 100%; height: 32px; margin: 0; accent-color: #0072B2}
.saelib-movable input:focus-visible {outline: 2px solid #0072B2}
.saelib-movable output {font-weight: bold}
"""


@dataclass(frozen=True)
class Slider:
    """A control, with the text of each of its positions and the position that it starts at."""

    label: str
    texts: Sequence[str]
    start: int


@dataclass(frozen=True, eq=False)
class Series:
    """Marks of one kind. A coordinate that moves has one row a frame, and NaN breaks a line."""

    label: str
    kind: Literal["points", "line", "dashes"]
    color: str
    x: Array
    y: Array

    def frames(self) -> list[Array]:
        """The coordinates, with one row for each frame or a single row for all."""
        return list(np.broadcast_arrays(np.atleast_2d(self.x), np.atleast_2d(self.y)))


@dataclass(frozen=True)
class Panel:
    """A pair of axes, which stand still and run from their first tick to their last."""

    title: str
    xlabel: str
    xticks: Sequence[float]
    ylabel: str
    yticks: Sequence[float]
    series: Sequence[Series]

    def __post_init__(self) -> None:
        for series in self.series:
            for values, ticks in ((series.x, self.xticks), (series.y, self.yticks)):
                slack = 1e-6 * (ticks[-1] - ticks[0])
                if np.nanmin(values) < ticks[0] - slack or np.nanmax(values) > ticks[-1] + slack:
                    raise ValueError(f"{series.label!r} leaves the axes of {self.title!r}.")

    def _across(self, x: Any) -> Any:
        return np.interp(x, [self.xticks[0], self.xticks[-1]], [_LEFT, _RIGHT])

    def _down(self, y: Any) -> Any:
        return np.interp(y, [self.yticks[0], self.yticks[-1]], [_BOTTOM, _TOP])

    def _path(self, series: Series, start: int) -> str:
        x, y = series.frames()
        rows = zip(self._across(x), self._down(y), strict=True)
        paths = [_outline(across, down, series.kind == "points") for across, down in rows]
        shown, frames = (paths[start], _frames(paths)) if len(paths) > 1 else (paths[0], "")
        label = escape(series.label)
        return f'<path data-series="{label}" {_pen(series)} d="{shown}" {frames}/>'

    def html(self, start: int) -> str:
        """The title, an SVG of the frame `start` that carries the other frames, and the key."""
        parts = []
        for tick in self.xticks:
            x = self._across(tick)
            parts += [
                f'<path d="M{x:g} {_TOP}V{_BOTTOM}" stroke="#e4e4e4"/>',
                f'<text class="xtick" x="{x:g}" y="{_BOTTOM + 17}">{_number(tick)}</text>',
            ]
        for tick in self.yticks:
            y = self._down(tick)
            parts += [
                f'<path d="M{_LEFT} {y:g}H{_RIGHT}" stroke="#e4e4e4"/>',
                f'<text class="ytick" x="{_LEFT - 7}" y="{y:g}" dy="4" text-anchor="end">'
                f"{_number(tick)}</text>",
            ]
        parts += [
            f'<text x="{(_LEFT + _RIGHT) / 2}" y="{_HEIGHT - 6}">{escape(self.xlabel)}</text>',
            f'<text transform="translate(12 {(_TOP + _BOTTOM) / 2}) rotate(-90)">'
            f"{escape(self.ylabel)}</text>",
            *(self._path(series, start) for series in self.series),
        ]
        shown = ", ".join(series.label for series in self.series)
        alt = escape(f"{self.title}. {self.ylabel} against {self.xlabel}. Shows: {shown}.")
        return (
            f'<div><b>{escape(self.title)}</b><svg class="plot" role="img" aria-label="{alt}" '
            f'viewBox="0 0 {_WIDTH} {_HEIGHT}" text-anchor="middle">{"".join(parts)}</svg>'
            f"{''.join(map(_key, self.series))}</div>"
        )

    def draw(self, ax: Any, start: int) -> None:
        """Draw the frame `start` on matplotlib axes."""
        for series in self.series:
            x, y = (rows[start if len(rows) > 1 else 0] for rows in series.frames())
            style = _PLOT_STYLES[series.kind]
            ax.plot(x, y, color=COLORS[series.color], label=series.label, clip_on=False, **style)
        ax.set(title=self.title, xlabel=self.xlabel, ylabel=self.ylabel)
        ax.set(xticks=self.xticks, xlim=(self.xticks[0], self.xticks[-1]))
        ax.set(yticks=self.yticks, ylim=(self.yticks[0], self.yticks[-1]))
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.24), ncols=2, fontsize=8)


@dataclass(frozen=True, repr=False)
class MovableFigure:
    """Shown by a notebook as HTML with sliders, and in print as a picture of the starting frame.

    Frames are ordered with the last slider running fastest. `readouts` gives each of its labels
    one text a frame.
    """

    title: str
    sliders: Sequence[Slider]
    panels: Sequence[Panel]
    readouts: Mapping[str, Sequence[str]]

    @property
    def _start(self) -> int:
        shape = [len(slider.texts) for slider in self.sliders]
        return int(np.ravel_multi_index([slider.start for slider in self.sliders], shape))

    def html(self) -> str:
        """A fragment that holds all it needs, and shows the starting frame without its script."""
        controls = [
            f'<label>{escape(s.label)}: <b>{escape(s.texts[s.start])}</b><input type="range" '
            f'min="0" max="{len(s.texts) - 1}" value="{s.start}" autocomplete="off" '
            f'aria-label="{escape(s.label)}" aria-valuetext="{escape(s.texts[s.start])}" '
            f'data-texts="{escape(json.dumps(list(s.texts)))}"></label>'
            for s in self.sliders
        ]
        controls += [
            f'<div>{escape(label)}: <output aria-label="{escape(label)}" {_frames(texts)}>'
            f"{escape(texts[self._start])}</output></div>"
            for label, texts in self.readouts.items()
        ]
        parts = [panel.html(self._start) for panel in self.panels]
        # In the middle, so that on a small screen no panel is far from the sliders.
        parts.insert(2, f'<div class="controls">{"".join(controls)}</div>')
        script = files(__package__).joinpath("_figure.js").read_text(encoding="utf-8")
        return (
            f'<style>{_CSS}</style><div class="saelib-movable" role="group" '
            f'aria-label="{escape(self.title)}">{"".join(parts)}</div><script>{script}</script>'
        )

    def png(self) -> bytes:
        """The starting frame."""
        rows = -(-len(self.panels) // 2)
        figure = Figure(figsize=(7, 0.3 + 3.2 * rows), dpi=150, layout="constrained")
        for place, panel in enumerate(self.panels, 1):
            panel.draw(figure.add_subplot(rows, 2, place), self._start)
        settings = [f"{slider.label}: {slider.texts[slider.start]}" for slider in self.sliders]
        figure.suptitle(";  ".join(settings), fontsize=9)
        picture = io.BytesIO()
        figure.savefig(picture, format="png")
        return picture.getvalue()

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, str]:
        return {"text/html": self.html(), "image/png": base64.b64encode(self.png()).decode()}

    def __repr__(self) -> str:
        return f"<MovableFigure {self.title!r}>"


def _outline(x: Array, y: Array, points: bool) -> str:
    """SVG path data. A point is a line of no length with round ends."""
    steps, joined = [], False
    for across, down in zip(x, y, strict=True):
        present = not np.isnan(across + down)
        if present:
            place = f"{across:.1f} {down:.1f}"
            steps.append(f"M{place}h0" if points else f"{'L' if joined else 'M'}{place}")
        joined = present
    return "".join(steps)


def _frames(texts: Sequence[str]) -> str:
    attribute = escape(json.dumps(list(texts)), quote=False).replace("'", "&#39;")
    return f"data-frames='{attribute}'"


def _number(value: float) -> str:
    return f"{value:g}".replace("-", "−")


def _pen(series: Series) -> str:
    return f'fill="none" stroke="{COLORS[series.color]}" {_STROKES[series.kind]}'


def _key(series: Series) -> str:
    mark = "M10 5h0" if series.kind == "points" else "M0 5h16"
    return (
        f'<span class="key"><svg width="18" height="10" aria-hidden="true">'
        f'<path d="{mark}" {_pen(series)}/></svg> {escape(series.label)}</span>'
    )
