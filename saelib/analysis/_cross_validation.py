"""Predict each area from a fit to the other areas, and set that against its direct estimate.

The direct estimate's sampling error is independent of such a prediction. It adds the same amount
to every model's mean squared error, so the differences between models are unbiased.

In a panel we leave out single rows, so that a model can use the area's other periods. If their
sampling errors are correlated, such a prediction would share the error, so whole areas go.
"""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, SaeWarning, named, warn
from saelib._frames import Table, area_ids, column, parse
from saelib._inference import Fit, call_of, description_of
from saelib.area import AreaFit
from saelib.resampling import rank_ids


def cross_validated(fits: Mapping[Any, Fit], folds: int | None) -> pd.DataFrame:
    """A row for each fit. `folds` is the number of groups of areas, or None for one per area."""
    panels = [call.options for call in map(call_of, fits.values()) if "time" in call.options]
    by_row = all(options.get("sampling_correlation") is None for options in panels)
    found = [_squared_errors(fit, folds, bool(panels), by_row) for fit in fits.values()]
    errors = pd.concat([squares for squares, _ in found], axis=1, ignore_index=True)
    lost = errors.isna().any(axis=1)
    if lost.any():
        reason = next((reason for _, reason in found if reason), "")
        message = (
            f"Cross-validation leaves out {named('area', errors.index[lost])}, which at least one "
            f"model cannot predict from the other areas. The first reason was: {reason}"
        )
        if (~lost).sum() < 2:
            raise InputError(message)
        warn(message)
    errors = errors[~lost]
    excess = errors.sub(errors[errors.mean().idxmin()], axis=0)
    return pd.DataFrame(
        {"loo_mse": errors.mean(), "delta_loo": excess.mean(), "delta_loo_se": excess.sem()}
    )


def _squared_errors(
    fit: Any, folds: int | None, panel: bool, by_row: bool
) -> tuple[pd.Series, str]:
    """Each sampled area's mean squared error, and the first reason for one that is missing."""
    call, seen = call_of(fit), description_of(fit).observations
    frame = call.frame
    response = parse(call.formula, Table(frame, frame.index)).response
    rows = fit.areas if panel else area_ids(frame, call.options.get("area"))
    if seen.starts is None:
        direct = pd.Series(seen.y, seen.areas)
    else:
        counts = np.diff(seen.starts, append=len(seen.y))
        direct = pd.Series(np.add.reduceat(seen.y, seen.starts) / counts, seen.areas)
    owners = direct.index.get_level_values(0) if panel else direct.index
    areas = owners.unique()
    codes = areas.get_indexer(owners)
    groups = rank_ids(areas)[codes]
    if panel and by_row:
        periods, labels = direct.index.get_level_values(1).factorize()
        # A group takes different periods from successive areas, so it never holds a whole period.
        groups = groups + rank_ids(labels)[periods] if folds else np.arange(len(direct))
    groups = groups % (folds or len(direct))

    def predicted(out: Any) -> pd.DataFrame:
        if not isinstance(fit, AreaFit):
            return call.again(frame=frame[~out]).predict(frame, mse=None)
        hidden = frame.copy(deep=False)
        label: Hashable = column(frame, response).name
        hidden[label] = column(frame, response).astype(object).mask(out)
        return call.again(frame=hidden).predict(mse=None)

    estimates, reason = np.full(len(direct), np.nan), ""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeWarning)
        for group in np.unique(groups):
            own = groups == group
            held = direct.index[own]
            try:
                estimates[own] = predicted(rows.isin(held))["estimate"].loc[held]
            except InputError as error:
                reason = reason or str(error)
    squares = np.bincount(codes, (direct - estimates) ** 2)
    return pd.Series(squares / np.bincount(codes), areas), reason
