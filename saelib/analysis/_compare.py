"""Information criteria and cross-validation for several fits to the same data."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_count, named, warn
from saelib._inference import Fit, Observations, description_of, parameter_count
from saelib.analysis._cross_validation import cross_validated
from saelib.transforms import describe


def compare(
    fits: Sequence[Fit] | Mapping[Any, Fit], *, cross_validate: bool | int = False
) -> pd.DataFrame:
    """Rank fits to the same data by AIC or by cross-validation, best first.

    The likelihoods are full ones for y itself, with the Jacobian, so formulas and
    transformations may both differ. Fits to different areas or responses are refused.

    Parameters
    ----------
    fits
        A list of fits, or a mapping from names to fits.
    cross_validate
        True fits each model again without each sampled area, and predicts that area. A number
        leaves out the areas in that many groups, which is quicker. This needs no likelihood, so it
        also compares a model of counts with a model of their proportions.

    Returns
    -------
    pandas.DataFrame
        Indexed by the mapping's keys or the list's positions, with `model`, `formula`,
        `transform`, `method`, `parameters`, `loglik`, `aic`, `bic`, and `delta_aic` and
        `delta_bic`, the distances from the best. Cross-validation adds `loo_mse`, the mean squared
        difference between the predictions and the direct estimates, its distance `delta_loo` from
        the best, and the standard error `delta_loo_se` of that distance. It then sets the order.

    Examples
    --------
    >>> import saelib
    >>> milk = saelib.datasets.load_milk()
    >>> fits = {
    ...     terms: saelib.fay_herriot(f"direct_estimate ~ {terms}", milk, se="std_error")
    ...     for terms in ("1", "C(major_area)")
    ... }
    >>> compare(fits).index[0]
    'C(major_area)'
    """
    if not isinstance(fits, Mapping | Sequence) or isinstance(fits, str) or not fits:
        raise InputError("compare needs a list of fits, or a mapping from names to fits.")
    labelled = dict(fits) if isinstance(fits, Mapping) else dict(enumerate(fits))
    for fit in labelled.values():
        description_of(fit)
    folds = None if isinstance(cross_validate, bool | np.bool_) else cross_validate
    if folds is not None:
        check_count("cross_validate, if it is not True or False,", folds, 2)
    first, *others = labelled
    for name in others:
        which = f"Fits {first!r} and {name!r}"
        _check_same_data(labelled[first], labelled[name], which, bool(cross_validate))
    index: pd.Index[Hashable] = pd.Index(list(labelled), name="fit", tupleize_cols=False)
    table = pd.DataFrame([_row(fit) for fit in labelled.values()], index=index)
    for criterion in ("aic", "bic"):
        table[f"delta_{criterion}"] = table[criterion] - table[criterion].min()
    if len({description_of(fit).observations.counts for fit in labelled.values()}) > 1:
        table[["delta_aic", "delta_bic"]] = np.nan
    if cross_validate:
        scores = cross_validated(labelled, folds)
        table[list(scores)] = scores.to_numpy()
    elif (missing := table["loglik"].isna()).any():
        warn(
            f"There is no likelihood for {named('fit', index[missing])}, so AIC cannot rank all "
            "the fits. Pass cross_validate=True."
        )
    return table.sort_values("loo_mse" if cross_validate else "aic", kind="stable")


def _row(fit: Fit) -> dict[str, Any]:
    own = description_of(fit)
    return {
        "model": own.function,
        "formula": own.formula,
        "transform": describe(own.transform, own.estimated),
        "method": own.method,
        "parameters": parameter_count(fit),
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
    }


def _check_same_data(a: Fit, b: Fit, which: str, cross_validate: bool) -> None:
    first, second = (description_of(fit).observations for fit in (a, b))
    if (first.starts is None) != (second.starts is None):
        raise InputError(f"{which} are on different data: one has units, and the other areas.")
    if first.counts != second.counts and not cross_validate:
        raise InputError(
            f"{which} cannot be compared: the likelihood of one is a probability of counts, and "
            "that of the other is a density. Pass cross_validate=True, which needs no likelihood."
        )
    if first.areas.nlevels != second.areas.nlevels:
        raise InputError(
            f"{which} name their rows differently. To compare a panel model with fay_herriot, fit "
            "that to data.set_index([area, time]), with the names of those two columns."
        )
    one, two = _by_area(first), _by_area(second)
    differ = [
        area
        for area in one | two
        if len(one.get(area, ())) != len(two.get(area, ()))
        or (np.abs(one[area] - two[area]) > 1e-10 * np.abs(one[area])).any()
    ]
    if differ:
        raise InputError(
            f"{which} are on different data, so their likelihoods cannot be compared: the response "
            f"differs, or is in only one, in {named('area', differ)}. To compare scales, keep the "
            "response and change transform=."
        )
    if first.D is not None and second.D is not None:
        same_scale = repr(a.transform) == repr(b.transform)
        D, other = (pd.Series(seen.D, seen.areas) for seen in (first, second))
        if same_scale and not np.allclose(D, other.reindex(D.index), rtol=1e-3, atol=0):
            warn(f"{which} have different sampling variances, which AIC and BIC take as known.")


def _by_area(seen: Observations) -> dict[Hashable, Any]:
    """Each area's responses, sorted, so that the order of the rows does not matter."""
    parts = seen.y[:, None] if seen.starts is None else np.split(seen.y, seen.starts[1:])
    return dict(zip(seen.areas, map(np.sort, parts), strict=True))
