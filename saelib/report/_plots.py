"""Plots of estimates and of fits. Each draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from saelib._errors import InputError, check_choice, check_level
from saelib._frames import direct_cv, table_column
from saelib._inference import Fit, residuals_of
from saelib.analysis import cv_limits
from saelib.area import FayHerriotFit
from saelib.report._fonts import drawable
from saelib.report._style import COLORS
from saelib.unit import NestedErrorFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED, _LONGEST_NAME = 60, 32
_GUIDE: dict[str, Any] = {"color": COLORS["grey"], "linewidth": 1, "linestyle": "--"}


def plot_direct_vs_model(table: pd.DataFrame, *, ax: "Axes | None" = None) -> "Axes":
    """Each sampled area's estimate against its direct estimate, with the line of equality.

    Examples
    --------
    >>> import saelib
    >>> milk = saelib.datasets.load_milk()
    >>> fit = saelib.fay_herriot("direct_estimate ~ 1", milk, se="std_error")
    >>> ax = plot_direct_vs_model(fit.predict())
    """
    direct, estimate = table_column(table, "direct"), table_column(table, "estimate")
    ax = _axes(ax)
    ax.plot(direct, estimate, **_dots(len(table), "blue"), label="Sampled area")
    middle = float(np.nanmedian(direct))
    ax.axline((middle, middle), slope=1, **_GUIDE, label="Equality")
    ax.set(xlabel="Direct estimate", ylabel="Model estimate")
    ax.legend(loc="upper left")
    return ax


def plot_intervals(
    table: pd.DataFrame, *, ax: "Axes | None" = None, sort: bool = True, direct: bool = True
) -> "Axes":
    """Each area's estimate and interval, in order of size unless `sort` is off.

    Up to 60 areas are named; for more, pass the rows that you want named. `direct` adds the
    direct estimates.

    Examples
    --------
    >>> import saelib
    >>> milk = saelib.datasets.load_milk()
    >>> fit = saelib.fay_herriot("direct_estimate ~ 1", milk, se="std_error")
    >>> ax = plot_intervals(fit.predict())
    """
    estimate, lower, upper = (table_column(table, name) for name in ("estimate", "lower", "upper"))
    m = len(table)
    order = np.argsort(estimate, kind="stable") if sort else np.arange(m)
    few, place = m <= _MOST_NAMED, np.arange(1, m + 1)
    ax = _axes(ax, intervals_height(m))
    width = 1.5 if few else 0.6
    ax.hlines(place, lower[order], upper[order], COLORS["sky"], linewidth=width, label="Interval")
    own = table_column(table, "direct", needed=False)[order]
    if direct and not np.isnan(own).all():
        ax.plot(own, place, **_dots(m, "orange", "x"), label="Direct")
    ax.plot(estimate[order], place, **_dots(m, "blue"), label="Model")
    if few:
        names, font = drawable(map(_name, table.index[order]))
        ax.set_yticks(place, names, fontsize=8, **font)
        ax.set_ylim(0.3, m + 0.7)
    if not sort:
        ax.invert_yaxis()
    rank = "Area, ranked by estimate" if sort else "Row of the table"
    ax.set(xlabel="Estimate", ylabel="Area" if few else rank)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    return ax


def plot_cv(
    table: pd.DataFrame,
    *,
    ax: "Axes | None" = None,
    limits: float | Sequence[float] | None = (0.2, 0.3),
) -> "Axes":
    """The direct and the model's CV in each area, with the `limits` of reliability.

    Areas are ranked by direct CV, and those that have none come last.

    Examples
    --------
    >>> import saelib
    >>> milk = saelib.datasets.load_milk()
    >>> fit = saelib.fay_herriot("direct_estimate ~ 1", milk, se="std_error")
    >>> ax = plot_cv(fit.predict())
    """
    model, direct = table_column(table, "cv"), direct_cv(table)
    edges = [] if limits is None else list(cv_limits(limits))
    order, place = np.lexsort((model, direct)), np.arange(1, len(table) + 1)
    ax = _axes(ax)
    crosses = _dots(len(table), "orange", "x")
    ax.plot(place, 100 * direct[order], **crosses, label="Direct")
    ax.plot(place, 100 * model[order], **_dots(len(table), "blue"), label="Model")
    for k, edge in enumerate(edges):
        ax.axhline(100 * edge, **_GUIDE, label=None if k else "Limits of reliability")
    if (direct > 2).any() or (model > 2).any():  # an estimate near zero would flatten the rest
        ax.set_yscale("symlog", linthresh=100, linscale=3)
    ax.set_ylim(bottom=0)
    ax.set(xlabel="Area, ranked by direct CV", ylabel="Coefficient of variation (%)")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    return ax


def plot_residuals(fit: Fit, *, ax: "Axes | None" = None, kind: str = "qq") -> "Axes":
    """The areas' standardised residuals against normal quantiles, or with ``kind="fitted"``, x′β̂.

    For a unit-level fit, ``kind="units"`` is the quantile plot of the units' residuals.

    Examples
    --------
    >>> import saelib
    >>> milk = saelib.datasets.load_milk()
    >>> fit = saelib.fay_herriot("direct_estimate ~ 1", milk, se="std_error")
    >>> ax = plot_residuals(fit, kind="fitted")
    """
    check_choice("kind", kind, ("qq", "fitted", "units"))
    if kind == "units" and not isinstance(fit, NestedErrorFit):
        raise InputError("kind='units' needs a fit from nested_error.")
    r = residuals_of(fit)
    areas = r.areas.dropna(subset="residual")
    y = r.whitened if kind == "units" else areas["residual"].to_numpy()
    ax = _axes(ax)
    if kind == "fitted":
        x = areas["fitted"].to_numpy()
        ax.axhline(0, **_GUIDE)
    else:
        x = ndtri((y.argsort().argsort() + 0.625) / (len(y) + 0.25))
        ax.axline((0, 0), slope=1, **_GUIDE)
    ax.plot(x, y, **_dots(len(y), "blue"))
    if kind != "units":
        far = [k for k in np.argsort(-np.abs(y))[:3] if abs(y[k]) > 2.5]
        names, font = drawable(map(_name, areas.index[far]))
        for k, name in zip(far, names, strict=True):
            offset, side = (
                ((-5, 0), "right") if x[k] > (x.min() + x.max()) / 2 else ((5, 0), "left")
            )
            font.update(textcoords="offset points", ha=side, va="center", size=8)
            ax.annotate(name, (x[k], y[k]), offset, **font)
    ax.set_xlabel("Fitted value, on the model's scale" if kind == "fitted" else "Normal quantile")
    ax.set_ylabel(f"Standardised residual of {'a unit' if kind == 'units' else 'an area'}")
    return ax


def plot_profile(
    fit: FayHerriotFit,
    *,
    ax: "Axes | None" = None,
    parameter: str | None = None,
    level: float = 0.95,
) -> "Axes":
    """The profile log-likelihood of an estimated parameter, such as λ, around its peak.

    Values above the dashed line form the likelihood-ratio interval at `level`.

    Examples
    --------
    >>> import saelib
    >>> milk = saelib.datasets.load_milk()
    >>> formula = "direct_estimate ~ 1"
    >>> fit = saelib.fay_herriot(formula, milk, se="std_error", transform="scaled_box_cox")
    >>> ax = plot_profile(fit)
    """
    if not isinstance(fit, FayHerriotFit):
        raise InputError("plot_profile needs a fit from fay_herriot with an estimated parameter.")
    check_level(level)
    drop = ndtri((1 + level) / 2) ** 2 / 2
    coarse = fit.profile_likelihood(parameter=parameter)
    near = np.flatnonzero(coarse >= coarse.max() - 4 * drop)
    low, high = coarse.index[np.clip(near[[0, -1]] + np.array([-1, 1]), 0, len(coarse) - 1)]
    profile = fit.profile_likelihood(np.linspace(low, high, 81), parameter=parameter)
    name = str(profile.index.name)
    value = getattr(fit.transform, name)
    ax = _axes(ax)
    ax.plot(profile.index, profile - profile.max(), color=COLORS["blue"])
    ax.axhline(-drop, **_GUIDE, label=f"{100 * level:g}% limit")
    ax.axvline(value, color=COLORS["black"], linewidth=1, label=f"Estimate, {value:.3g}")
    ax.set(xlabel="λ" if name == "lam" else name, ylabel="Log-likelihood, less its maximum")
    ax.legend()
    return ax


def intervals_height(areas: int) -> float:
    """In inches, with room for the names."""
    return max(3, 1.2 + 0.17 * areas) if areas <= _MOST_NAMED else 5


def _name(area: object) -> str:
    parts = area if isinstance(area, tuple) else (area,)
    text = " ".join(", ".join(map(str, parts)).split())
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"


def _axes(ax: "Axes | None", height: float = 4) -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(6.5, height), layout="constrained")[1]


def _dots(count: int, color: str, marker: str = "o") -> dict[str, Any]:
    many = count > 300
    return {
        "linestyle": "none",
        "marker": marker,
        "color": COLORS[color],
        "markersize": 2 if many else 4,
        "alpha": 0.5 if many else 1,
        "rasterized": count > 2000,
    }
