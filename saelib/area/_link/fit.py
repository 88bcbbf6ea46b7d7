"""`link_model`, and the immutable fit that it returns."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saelib._errors import InputError, named
from saelib._frames import area_table, refittable
from saelib._inference import (
    Coefficients,
    Context,
    Description,
    Observations,
    Request,
    Residuals,
    Sampler,
    announced,
    area_residuals,
    prediction_table,
)
from saelib._numerics import Array
from saelib.area._fit import ZERO_VARIANCE, AreaFit
from saelib.area._input import chosen_error, prepare
from saelib.area._link.model import LinkEstimates, estimate
from saelib.area._link.residuals import quantile_residuals
from saelib.area._margin import USUAL_LEVEL, from_margin
from saelib.resampling import Seed, rank_ids
from saelib.transforms import Identity, Transform, as_transform

_FAR = 5  # standard errors


@refittable
def link_model(
    formula: str,
    data: pd.DataFrame,
    *,
    area: Hashable | None = None,
    variance: Hashable | None = None,
    se: Hashable | None = None,
    moe: Hashable | None = None,
    moe_level: float = USUAL_LEVEL,
    link: str | Transform = "log",
    zero_variance: str = "raise",
) -> "LinkModelFit":
    """Fit y = κ(x′β + u) + ε by maximum likelihood (Priam 2023, section 2.2).

    The direct estimate is never transformed. It is taken as unbiased and normal on its own
    scale, and may lie outside the range of κ: under the log link it can be zero or negative.

    Parameters
    ----------
    formula
        Such as ``"y ~ x1 + C(region)"``. A missing y marks an unsampled area.
    data
        One row for each area. It is never changed.
    area
        The column of area ids. The default is the frame's index.
    variance, se
        The column that holds the sampling variance, or the standard error, of y. Give one.
    moe, moe_level
        In place of those, the column of margins of error and their level, as in `fay_herriot`.
    link
        The transformation h whose inverse is κ: a name, an object from `saelib.transforms`, or
        your own with `forward` and `inverse`. Its parameters must have values. Beyond the range
        of h, κ is held at its last value; this goes for the arcsine too.
    zero_variance
        What a sampling variance of zero means: an error (``"raise"``), an area that was fully
        counted (``"exact"``), or an estimate to set aside (``"unsampled"``).

    Examples
    --------
    >>> import saelib
    >>> milk = saelib.datasets.load_milk()
    >>> fit = saelib.link_model("direct_estimate ~ C(major_area)", milk, se="std_error")
    >>> round(fit.area_variance, 2)
    0.02
    """
    transform = as_transform(link)
    if transform.free:
        raise InputError(
            f"link={transform!r} needs a value for {' and '.join(transform.free)}: link_model "
            "does not estimate the link. Fit several values and compare their aic."
        )
    errors = {"variance": variance, "se": se, "moe": moe}
    stated = from_margin(formula, area_table(data, area), errors, moe_level)
    table, errors = stated.table, stated.errors
    checked = prepare(formula, table, errors, Identity(), stated.zero_variance(zero_variance))
    option, column = chosen_error(errors)
    spread = np.where(checked.exact, 0, table.numbers(column))[checked.design.sampled]
    sd = spread if option == "se" else np.sqrt(spread)
    return announced(LinkModelFit(checked, estimate(transform, checked, sd)))


@dataclass(frozen=True, eq=False, repr=False)
class LinkModelFit(AreaFit):
    """A fitted model with the link inside, made by `saelib.link_model`. It never changes.

    `coef_se` comes from the observed information, and takes Â as known.
    """

    _estimates: LinkEstimates

    @property
    def area_variance(self) -> float:
        """Â, on the model's scale."""
        return self._estimates.A

    @property
    def loglik(self) -> float:
        """The log-likelihood of y at the estimates."""
        return float(self._estimates.best.loglik[0])

    def predict(
        self,
        *,
        mse: str | None = "auto",
        level: float = 0.95,
        n_boot: int = 1000,
        rng: Seed = None,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Estimate every area by the conditional mean of κ(θ), with its MSE and an interval.

        Parameters
        ----------
        mse
            ``"bootstrap"``, which ``"auto"`` also chooses, is the parametric bootstrap. It is
            not corrected for bias, and runs low with few areas. None leaves the MSE and the
            interval empty.
        level
            The coverage of the interval. Its ends are conditional quantiles, moved outwards on
            the model's scale to allow for estimating β and A, so they stay in the range of κ.
        n_boot, rng, n_jobs
            The bootstrap's number of replicates, seed or generator, and number of workers.

        Returns
        -------
        pandas.DataFrame
            The columns of `FayHerriotFit.predict`. Here `shrinkage` is Var(θ | y)/A, the rate at
            which E(θ | y) follows the regression. It is D/(A + D) under the identity link, and
            under others it can exceed one where y and the regression conflict.
        """
        request = Request(mse=mse, level=level, n_boot=n_boot, rng=rng, n_jobs=n_jobs)
        e, data, sampled = self._estimates, self._data, self._data.design.sampled
        context = Context(
            areas=data.areas,
            direct=data.direct,
            direct_se=np.where(data.set_aside, 0.0, np.where(sampled, e.sd, np.nan)),
            shrinkage=e.given_data.shrinkage[0],
            sampled=sampled,
            notes=data.notes(e.best.at_zero[0]),
            advice="Check their covariates, and that the link suits the response.",
            exact=data.exact,
        )
        return prediction_table(e.prediction(rank_ids(data.areas), request), context, request)

    def _draws(self, sampler: Sampler) -> Array:
        return self._estimates.joint_draws(sampler)

    def _describe(self) -> Description:
        link = self._estimates.likelihood.link.transform
        method = "maximum likelihood, by adaptive quadrature"
        return Description(
            function="link_model",
            title="Area-level model with the link inside",
            formula=self._data.formula,
            method="ml",
            transform=link,
            estimated=(),
            variances=1,
            observations=Observations(self._sampled_areas, self._data.y[0]),
            facts={"Link": repr(link), "Method": method, **self._area_facts()},
            estimates=self._estimates,
        )

    def _coefficients(self) -> Coefficients:
        e, T = self._estimates, self._data.design.to_coef
        return Coefficients(self._data.terms, T @ e.best.coef[0], T @ e.covariance @ T.T)

    def _residuals(self) -> Residuals:
        fitted, r, w = quantile_residuals(self._estimates)
        basis = self._data.design.basis
        return area_residuals(self._sampled_areas, basis, fitted, r, w, self.area_variance * w)

    def __repr__(self) -> str:
        return self._repr(repr(self._estimates.likelihood.link.transform))

    def _remarks(self) -> list[str]:
        e, remarks = self._estimates, []
        if e.best.at_zero[0]:
            remarks.append(ZERO_VARIANCE)
        domain = e.likelihood.link.transform.domain
        far = np.abs(e.y - np.clip(e.y, domain.lower, domain.upper)) > _FAR * e.sd
        if far.any():
            remarks.append(
                f"In {named('area', self._data.areas[far])} the response lies more than {_FAR} "
                "standard errors outside the range of the link, which sampling error does not "
                "explain. Check its unit, or choose another link."
            )
        return remarks
