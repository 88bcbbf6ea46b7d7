"""Predict each area from a fit to the other areas, and set that against its direct estimate.

The direct estimate's sampling error is independent of such a prediction. It adds the same amount
to every model's mean squared error, so the differences between models are unbiased.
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
    found = [_squared_errors(fit, folds) for fit in fits.values()]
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


def _squared_errors(fit: Any, folds: int | None) -> tuple[pd.Series, str]:
    """Each sampled area's mean squared error, and the first reason for one that is missing."""
    call, seen = call_of(fit), description_of(fit).observations
    frame, by_period = call.frame, "time" in call.options
    response = parse(call.formula, Table(frame, frame.index)).response
    rows = area_ids(frame, call.options.get("area"))
    if seen.starts is None:
        direct = pd.Series(seen.y, seen.areas)
    else:
        counts = np.diff(seen.starts, append=len(seen.y))
        direct = pd.Series(np.add.reduceat(seen.y, seen.starts) / counts, seen.areas)
    owners = direct.index.get_level_values(0) if by_period else direct.index
    areas = owners.unique()
    groups = rank_ids(areas) % (folds or len(areas))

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
            held = areas[groups == group]
            own = owners.isin(held)
            try:
                estimates[own] = predicted(rows.isin(held))["estimate"].loc[direct.index[own]]
            except InputError as error:
                reason = reason or str(error)
    squares = np.bincount(areas.get_indexer(owners), (direct - estimates) ** 2)
    return pd.Series(squares / np.bincount(areas.get_indexer(owners)), areas), reason
