"""A generalised variance function: a regression for the direct estimates' sampling variances."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_choice
from saelib._frames import Table, area_table, column, without_rounding
from saelib._numerics import Array, Mask

_ADDED = ("smoothed_variance", "smoothing_note")


def smooth_variances(
    data: pd.DataFrame,
    *,
    estimate: Hashable,
    n: Hashable,
    variance: Hashable | None = None,
    se: Hashable | None = None,
    area: Hashable | None = None,
    model: str = "auto",
    replace: str = "all",
    keep: Hashable | None = None,
) -> pd.DataFrame:
    """Replace noisy, zero and missing sampling variances by a smooth function of n and y.

    The function is fitted to the positive variances by a gamma regression with a log link,
    weighted by ``n``. That models their mean, so no back-transformation is needed.

    Parameters
    ----------
    data : pandas.DataFrame
        A row for each area, such as the result of :func:`direct`.
    estimate, n : column name
        The direct estimate y, missing in unsampled areas, and the sample size.
    variance, se : column name
        Exactly one: the sampling variance of y, or its square root.
    area : column name, optional
        The areas' ids, by default the index.
    model : {"auto", "power", "cv", "proportion", "size"}
        The variance is a·nᵇ times yᶜ, y², p(1 − p) or 1, where p = (ny + ½)/(n + 1) is never 0
        or 1. ``"auto"`` is ``"proportion"`` if every y lies in [0, 1], ``"power"`` if every y is
        positive, and otherwise ``"size"``. Before a log model, choose ``"cv"``.
    replace : {"all", "unusable"}
        Replace every variance, or only those that are zero or missing.
    keep : column name, optional
        True for areas that keep their variance and take no part in the fit, such as those that
        were fully counted.

    Returns
    -------
    pandas.DataFrame
        A copy of ``data`` with ``smoothed_variance``, and ``smoothing_note``, which says what was
        done and by which model. ``attrs["variance_function"]`` holds the model, a, b and c.

    Examples
    --------
    >>> import saelib
    >>> milk = saelib.datasets.load_milk()
    >>> milk.loc[0, "std_error"] = 0
    >>> smooth = smooth_variances(milk, estimate="direct_estimate", se="std_error", n="sample_size")
    >>> bool(smooth.loc[0, "smoothed_variance"] > 0)
    True
    """
    check_choice("model", model, ["auto", "power", "cv", "proportion", "size"])
    check_choice("replace", replace, ["all", "unusable"])
    table = area_table(data, area)
    data = table.frame
    for name in _ADDED:
        if name in data.columns:
            raise InputError(f"data already has a column {name!r}. Drop or rename it.")
    y, size = table.numbers(estimate), table.numbers(n)
    sampled = ~np.isnan(y)
    raw, kept = _variances(table, variance, se, keep, y)
    active = sampled & ~kept
    table.refuse(active & ~(size > 0), n, "is missing or not positive")
    usable = active & (raw > 0)

    model = _choose(table, estimate, y, active, model)
    needed = 4 if model == "power" else 3
    if usable.sum() < needed:
        raise InputError(
            f"model={model!r} needs {needed} areas with a positive variance, "
            f"but has {usable.sum()}."
        )
    offset, X = _terms(model, y[active], size[active])
    rows = usable[active]
    centre = X[rows].mean(axis=0)
    X = np.column_stack([np.ones(len(X)), X - centre])
    coef = _gamma_regression(X[rows], np.log(raw[usable]) - offset[rows], size[usable])
    fitted = np.full(len(y), np.nan)
    fitted[active] = np.exp(offset + X @ coef)

    kept = kept | (usable & (replace == "unusable"))
    result = data.copy()
    result[_ADDED[0]] = np.where(kept, raw, fitted)
    result[_ADDED[1]] = np.select(
        [~sampled, kept, usable, raw == 0],
        ["unsampled", "kept", f"smoothed ({model})", f"zero replaced ({model})"],
        f"missing replaced ({model})",
    )
    function = {"model": model, "a": float(np.exp(coef[0] - centre @ coef[1:]))}
    function["b"] = float(coef[1] - 1)
    if model == "power":
        function["c"] = float(coef[2])
    result.attrs["variance_function"] = function
    return result


def _variances(
    table: Table,
    variance: Hashable | None,
    se: Hashable | None,
    keep: Hashable | None,
    y: Array,
) -> tuple[Array, Mask]:
    """The variances as given, and which of them are to be kept."""
    if (variance is None) == (se is None):
        raise InputError("Give exactly one of variance= and se=.")
    name = variance if se is None else se
    raw, sampled = without_rounding(table.numbers(name), y, squared=se is None), ~np.isnan(y)
    table.refuse(raw < 0, name, "is negative")
    kept = np.zeros(len(raw), dtype=bool)
    if keep is not None:
        flags = column(table.frame, keep)
        table.refuse(sampled & ~flags.isin([0, 1]).to_numpy(bool), keep, "is not True or False")
        kept = sampled & (table.numbers(keep) == 1)
        table.refuse(kept & np.isnan(raw), name, "is missing", f"Column {keep!r} asks to keep it.")
    return (raw if se is None else raw**2), kept


def _choose(table: Table, name: Hashable, y: Array, active: Mask, model: str) -> str:
    outside, not_positive = active & ((y < 0) | (y > 1)), active & (y <= 0)
    if model == "auto":
        return "proportion" if not outside.any() else "size" if not_positive.any() else "power"
    if model == "proportion":
        table.refuse(outside, name, "is not between 0 and 1", "Divide percentages by 100.")
    elif model != "size":
        table.refuse(not_positive, name, "is not positive", "Use model='proportion' or 'size'.")
    return model


def _terms(model: str, y: Array, n: Array) -> tuple[Array, Array]:
    """The known part of the log variance, and the regressors.

    The known part includes −log n, so that b = −1 where equal sample sizes cannot determine it.
    """
    offset = -np.log(n)
    if model == "cv":
        offset += 2 * np.log(y)
    elif model == "proportion":
        p = (n * y + 0.5) / (n + 1)
        offset += np.log(p * (1 - p))
    return offset, np.log(np.column_stack([n, y] if model == "power" else [n]))


def _gamma_regression(X: Array, log_v: Array, w: Array) -> Array:
    """Minimise the convex Σ w (v/μ + log μ), log μ = Xβ, by Newton's method with short steps."""
    coef = np.zeros(X.shape[1])
    coef[0] = log_v.max()
    for _ in range(1000):
        ratio = np.exp(log_v - X @ coef)
        step = np.linalg.lstsq(
            X.T @ (X * (w * ratio)[:, None]), X.T @ (w * (ratio - 1)), rcond=None
        )[0]
        change = np.abs(X @ step).max()
        coef += step / max(1, change)  # a step that moves no log μ by more than 1 goes downhill
        if change < 1e-9:
            return coef
    raise InputError("The variance function cannot be fitted. Check the variances' units.")
