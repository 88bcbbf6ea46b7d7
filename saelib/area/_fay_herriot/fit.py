"""`fay_herriot`, and the immutable fit that it returns."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from saelib._errors import check_choice, check_level
from saelib._frames import area_table, refittable
from saelib._inference import (
    Description,
    NormalRequest,
    Sampler,
    announced,
)
from saelib._numerics import Array
from saelib.area._fay_herriot.bayes import PosteriorEstimates, posterior_draws, refuse_under_bayes
from saelib.area._fay_herriot.corrections import RefinedPredictor, refined_prediction
from saelib.area._fay_herriot.estimates import Estimates
from saelib.area._fay_herriot.linearised_variance import parameter_variance
from saelib.area._fay_herriot.model import FayHerriot
from saelib.area._fay_herriot.parameter_intervals import (
    ProfileLikelihood,
    free_parameter,
    percentile_interval,
    warn_if_cut,
)
from saelib.area._fay_herriot.variance_estimators import as_method
from saelib.area._fit import ZERO_VARIANCE, NormalAreaFit
from saelib.area._hierarchical.posterior import enough_areas
from saelib.area._margin import USUAL_LEVEL, prepare_stated
from saelib.area._moving_variances import moving_variance_remarks
from saelib.resampling import Seed
from saelib.transforms import Transform


@refittable
def fay_herriot(
    formula: str,
    data: pd.DataFrame,
    *,
    area: Hashable | None = None,
    variance: Hashable | None = None,
    se: Hashable | None = None,
    moe: Hashable | None = None,
    moe_level: float = USUAL_LEVEL,
    n: Hashable | None = None,
    replicates: Sequence[Hashable] | None = None,
    transformed_variance: Hashable | None = None,
    sample_size: Hashable | None = None,
    transform: str | Transform = "identity",
    method: str = "reml",
    zero_variance: str = "raise",
) -> "FayHerriotFit":
    """Fit the Fay–Herriot model h(y) = x′β + u + e to one direct estimate an area.

    Parameters
    ----------
    formula
        Such as ``"y ~ x1 + C(region)"``. A missing y marks an unsampled area.
    data
        One row for each area. It is never changed.
    area
        The column of area ids. The default is the frame's index.
    variance, se
        The column that holds the sampling variance, or the standard error, of y on its own
        scale. The delta method carries it to the model's scale. Give the sampling error in
        exactly one way.
    moe, moe_level
        The column that holds the margin of error of y, and its confidence level. The default of
        0.9 is that of the American Community Survey, whose codes are understood.
    n
        The column that holds the effective sample size of a proportion.
    replicates
        Columns of repeated or earlier estimates. D is the variance of their transforms.
    transformed_variance
        The column that holds the known sampling variance of h(y).
    sample_size
        The column that holds the number of units from which `variance` or `se` was estimated.
        The variances are then pooled on the model's scale, and may be zero or missing.
    transform
        ``"identity"``, ``"log"``, ``"arcsine"``, ``"logit"``, ``"scaled_box_cox"``,
        ``"scaled_dual_power"``, their unscaled forms ``"box_cox"`` and ``"dual_power"``,
        an object from `saelib.transforms`, or your own with `forward` and `inverse`.
    method
        The estimator of the area variance: ``"reml"``, ``"ml"``, ``"fh"``, ``"pr"``, or one that
        is never zero: ``"reml_yl"``, ``"ml_yl"``, ``"reml_ll"``, ``"ml_ll"``, ``"reml_hl"``.
        ``"hb"`` is hierarchical Bayes, which averages over the area variance: see :ref:`hb`.
    zero_variance
        What a sampling variance of zero means: an error (``"raise"``), an area that was fully
        counted (``"exact"``), or an estimate to set aside (``"unsampled"``).

    Examples
    --------
    >>> import saelib
    >>> milk = saelib.datasets.load_milk()
    >>> fit = saelib.fay_herriot(
    ...     "direct_estimate ~ C(major_area)", milk, area="small_area", se="std_error"
    ... )
    >>> round(fit.area_variance, 5)
    0.01855
    >>> fit.predict().loc[1, ["direct", "estimate", "cv"]].astype(float).round(3).to_dict()
    {'direct': 1.099, 'estimate': 1.022, 'cv': 0.114}
    """
    errors = {
        "variance": variance,
        "se": se,
        "moe": moe,
        "n": n,
        "replicates": replicates,
        "transformed_variance": transformed_variance,
        "sample_size": sample_size,
    }
    estimator = as_method(method)
    table = area_table(data, area)
    checked = prepare_stated(formula, table, errors, transform, moe_level, zero_variance)
    model = FayHerriot(checked.design, checked.transform, checked.error, estimator)
    model.check()
    return announced(FayHerriotFit(checked, model, model.fit(checked.y)))


@dataclass(frozen=True, eq=False, repr=False)
class FayHerriotFit(NormalAreaFit):
    """A fitted Fay–Herriot model, made by `saelib.fay_herriot`. It never changes.

    `coef` is by generalised least squares, and `coef_se` takes Â and the transformation as known.
    Under ``reml_hl``, `area_variance` is the mean of Â over the sampled areas. Under ``hb``,
    `area_variance`, `coef` and `coef_se` are posterior moments, and `loglik` is that of REML.
    """

    _model: FayHerriot
    _estimates: Estimates

    @property
    def method(self) -> str:
        """The name of the estimator of the area variance."""
        return self._model.method.name

    @property
    def area_variance_by_area(self) -> pd.Series:
        """The Â behind each area's estimate. Only ``reml_hl`` makes them differ."""
        e = self._estimates
        A = np.where(e.at_zero[0], 0.0, e.A[0]) * np.ones(len(self._data.areas))
        return pd.Series(A, index=self._data.areas.copy(), name="area_variance")

    def predict(
        self,
        predictor: str = "eb",
        *,
        mse: str | None = "auto",
        level: float = 0.95,
        scale: str = "original",
        n_boot: int = 1000,
        rng: Seed = None,
        n_jobs: int = 1,
        order: int | None = None,
        moments: str = "normal",
        correct_bias: bool = False,
        phi_kappa: float = 1,
        phi_rho: float = 1,
    ) -> pd.DataFrame:
        """Estimate every area, with its MSE and an interval.

        Parameters
        ----------
        predictor
            ``"eb"`` is the conditional mean, ``"naive"`` is κ of the EBLUP, and ``"slud_maiti"``
            scales the naive predictor to be unbiased. ``"taylor"``, ``"laplace"`` and
            ``"exponential_sum"`` approximate the conditional mean.
        mse
            ``"analytic"`` is the second-order closed form, and ``"bootstrap"`` the parametric
            bootstrap. ``"additive"`` and ``"multiplicative"`` correct that bootstrap's bias,
            and ``"five_term"`` does so for ``scale="transformed"``. ``"auto"`` takes the closed
            form where there is one, and otherwise ``"multiplicative"`` on the original scale
            and ``"five_term"`` on the model's. ``"first_order"`` takes the parameters as known.
            None leaves the MSE and the interval empty. Under ``method="hb"``, ``"auto"`` and
            ``"analytic"`` give the posterior variance, and the other forms are refused.
        level
            The coverage of the interval.
        scale
            ``"original"`` for κ(θ), or ``"transformed"`` for θ itself.
        n_boot, rng, n_jobs
            The bootstrap's number of replicates, seed or generator, and number of workers.
        order
            The order of the Taylor series (default 2), or the number of exponentials (default 4).
        moments
            ``"normal"`` or ``"bootstrap"``: where the Taylor series gets its moments.
        correct_bias
            Apply Priam's factor ρ for the bias that comes from estimating β and A.
        phi_kappa, phi_rho
            Priam's switches: they multiply the Taylor terms and the correction ρ.

        Returns
        -------
        pandas.DataFrame
            Indexed by area, in the order of the data, with `direct`, `direct_se`, `estimate`,
            `mse`, `cv` (root MSE over the size of the estimate), `lower`, `upper`, `shrinkage`
            (the weight D/(A + D) of the regression), `sampled`, and `note`, which reports any
            fallback or special treatment.
        """
        chosen = RefinedPredictor(predictor, order, phi_kappa, correct_bias, moments, phi_rho)
        options: dict[str, Any] = {"level": level, "n_boot": n_boot, "rng": rng, "n_jobs": n_jobs}
        request = NormalRequest(predictor=chosen, mse=mse, scale=scale, **options)
        return self._table(request, refined_prediction)

    def parameter_variance(self, predictor: str = "eb", **options: Any) -> pd.Series:
        """The variance that estimating the parameters adds to each estimate, by linearisation.

        This is the variance of section 3.2 in Priam (2023). **It is not the MSE**: it leaves
        out the error that remains with known parameters, which is usually most of it. The
        options are those of the predictor in `predict`.
        """
        refuse_under_bayes(self._estimates, "parameter_variance")
        chosen = RefinedPredictor(predictor, **options)
        values = parameter_variance(self._model, self._estimates, self._data.y, chosen)
        return pd.Series(values, index=self._data.areas.copy(), name="parameter_variance")

    def profile_likelihood(
        self, values: ArrayLike | None = None, *, parameter: str | None = None
    ) -> pd.Series:
        """The log-likelihood at values of an estimated parameter, maximised over all else.

        By default the values span the range that was searched. `parameter` is needed only when
        the transformation has several to estimate. With ``variance=`` or ``se=`` this is the
        likelihood that chose the parameter, in which all areas share their mean D unless
        ``sample_size=`` pooled the variances.
        """
        name = free_parameter(self._model, parameter)
        profile = ProfileLikelihood(self._model, self._data.y, name)
        x = profile.grid() if values is None else np.asarray(values, dtype=float).ravel()
        return pd.Series(profile(x), index=pd.Index(x, name=name), name="loglik")

    def parameter_interval(
        self,
        method: str = "profile",
        *,
        parameter: str | None = None,
        level: float = 0.95,
        n_boot: int = 1000,
        rng: Seed = None,
        n_jobs: int = 1,
    ) -> tuple[float, float]:
        """A confidence interval for an estimated parameter of the transformation, such as λ.

        ``"profile"`` inverts the likelihood-ratio test, and so surrounds the ML estimate.
        ``"bootstrap"`` takes percentiles of the estimates from a parametric bootstrap.
        """
        check_choice("method", method, ("profile", "bootstrap"))
        check_level(level)
        model, y, name = self._model, self._data.y, free_parameter(self._model, parameter)
        if method == "profile":
            interval = ProfileLikelihood(model, y, name).interval(level)
        else:
            bootstrap = self._task(NormalRequest(n_boot=n_boot, rng=rng, n_jobs=n_jobs)).bootstrap
            interval = percentile_interval(bootstrap, name, level)
        warn_if_cut(model, y, name, interval)
        return interval

    def residuals(self) -> pd.Series:
        """(h(y) − x′β̂)/√(Â + D) for the sampled areas: nearly standard normal under the model."""
        fit, areas = self._estimates.regression, self._sampled_areas.copy()
        return pd.Series((fit.residual * np.sqrt(fit.w))[0], index=areas, name="residual")

    def normality_test(self) -> Any:
        """The Kolmogorov–Smirnov test of `residuals` against N(0, 1), as SciPy returns it.

        It ignores that the parameters were fitted to these data, so it rejects far too seldom: a
        large p-value is weak evidence of normality.
        """
        from scipy.stats import kstest  # slow to import

        return kstest(self.residuals(), "norm")

    def mse_components(self) -> pd.DataFrame:
        """The parts of the EBLUP's second-order MSE, g1 + g2 + 2·g3 − bias, on the model's scale.

        `g1` would remain with known parameters, `g2` comes from estimating β and `g3` from
        estimating A, and `bias` is what the bias of Â adds to `g1`. Under ``hb`` the parts
        are posterior means, and the posterior variance is g1 + g2 + g3.
        """
        e = self._estimates
        parts = {"g1": e.g1, "g2": e.g2, "g3": e.g3, "bias": e.B**2 * e.A_bias}
        return pd.DataFrame({k: v[0] for k, v in parts.items()}, index=self._data.areas.copy())

    def _draws(self, sampler: Sampler) -> Array:
        if isinstance(self._estimates, PosteriorEstimates):
            return posterior_draws(self._model, self._estimates, self._data.y, sampler)
        return super()._draws(sampler)

    def _names(self) -> tuple[str, str, str]:
        return "fay_herriot", "Fay–Herriot model", self.method

    def _describe(self) -> Description:
        own, method = super()._describe(), self._model.method
        facts = own.facts | {"Method": f"{method.title} ({method.name})"}
        facts |= self._area_facts(" (mean over areas)" if method.factor == "hl" else "")
        return replace(own, facts=facts)

    @property
    def _zero_remark(self) -> str:
        if enough_areas(self._data.design):
            return f"{ZERO_VARIANCE} method='hb' averages over the values that the data allow."
        return f"{ZERO_VARIANCE} method='reml_yl' keeps it positive."

    def _moving_variance_remarks(self) -> list[str]:
        return moving_variance_remarks(self._estimates, self._data.y)
