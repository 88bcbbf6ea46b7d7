"""`nested_error`: from a formula and a sample to a fit."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_choice
from saelib._frames import refittable
from saelib._inference import announced
from saelib.transforms import Transform, as_transform
from saelib.unit._design import DesignOptions
from saelib.unit._input import prepare
from saelib.unit._nested_error.fit import NestedErrorFit
from saelib.unit._nested_error.general.model import GeneralModel


@refittable
def nested_error(
    formula: str,
    sample: pd.DataFrame,
    *,
    area: Hashable,
    transform: str | Transform = "identity",
    method: str = "reml",
    weights: Hashable | None = None,
    cluster: Hashable | None = None,
    unit_variance: str | None = None,
    weight_scaling: str | None = None,
    weighted_variances: bool = False,
) -> NestedErrorFit:
    """Fit the nested error model h(y) = x′β + u + e to a sample of units.

    Parameters
    ----------
    formula
        Such as ``"y ~ x1 + C(kind)"``.
    sample
        One row for each observed unit. It is never changed.
    area
        The column of area ids.
    transform
        A name or an object from `saelib.transforms`. Parameters that are None are estimated.
    method
        ``"reml"`` or ``"ml"``.
    weights
        The column of survey weights. The coefficients and the area effects then use them, as in
        the pseudo-EBLUP of You and Rao (2002).
    cluster
        The column of cluster ids, which are read within areas. The model then has an effect for
        each cluster too.
    unit_variance
        Covariates, such as ``"x1 + C(kind)"``, in which the log of the variance of e is linear.
    weight_scaling
        ``"area"`` rescales the weights to add up to the sample size in each area, and
        ``"effective"`` to Kish's effective sample size. By default they are used as given.
    weighted_variances
        Use the weights to estimate the variances too. This matters when the chance of being
        sampled depends on the outcome.

    Examples
    --------
    >>> import saelib
    >>> segments = saelib.datasets.load_crop_segments()
    >>> formula = "corn_ha ~ corn_pixels + soybeans_pixels"
    >>> fit = saelib.nested_error(formula, segments, area="county_id")
    >>> round(fit.area_variance, 1), round(fit.unit_variance, 1)
    (63.3, 297.7)
    >>> counties = saelib.datasets.load_crop_counties()
    >>> means = counties.rename(columns=lambda name: name.removeprefix("mean_"))
    >>> table = fit.predict_from_means(means, size="n_population_segments")
    >>> round(float(table.loc[1, "estimate"]), 1)
    122.6
    """
    h = as_transform(transform)
    check_choice("method", method, ("reml", "ml"))
    options = DesignOptions(weights, cluster, unit_variance, weight_scaling, weighted_variances)
    data = prepare(formula, sample, area, h, options)
    model = GeneralModel(data.design, method == "reml", data.transform, data.y)
    fitted = model.fit()
    if not np.isfinite(fitted.coef).all():
        raise InputError(
            f"The model {formula!r} could not be fitted. Look for extreme values, or use fewer "
            "terms in it and in unit_variance=."
        )
    return announced(NestedErrorFit(model, data, fitted))
