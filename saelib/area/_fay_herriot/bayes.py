"""``method="hb"``: posterior moments in the place of estimates, and the table's numbers."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from saelib._errors import InputError
from saelib._inference import Draws, NormalTask, Prediction, Sampler
from saelib._numerics import Array, Rows, in_chunks
from saelib.area._fay_herriot.estimates import Estimates
from saelib.area._fay_herriot.variance_estimators import METHODS
from saelib.area._gls import gls
from saelib.area._hierarchical.original_scale import Component, summarise_posterior
from saelib.area._hierarchical.parameter_nodes import parameter_nodes
from saelib.area._hierarchical.posterior import Posterior, find_posterior
from saelib.transforms import Family, Identity


@dataclass(frozen=True, eq=False)
class PosteriorEstimates(Estimates):
    """`A` is the posterior mean, and `regression`, which gives the residuals, is fitted at it.

    `mode_loglik` is taken at the posterior mode of A, which is the REML estimate. All of this is
    conditional on the estimate of the transformation.
    """

    posteriors: tuple[Posterior, ...]
    mode_loglik: Array

    @classmethod
    def around(cls, mode: Estimates) -> Self:
        D = np.broadcast_to(mode.D, mode.z.shape)
        posteriors = tuple(find_posterior(mode.design, *row) for row in zip(mode.z, D, strict=True))
        A = np.array([[one.weights @ one.A] for one in posteriors])
        values = {f.name: getattr(mode, f.name) for f in fields(mode)}
        values |= {"A": A, "at_zero": np.zeros(len(A), dtype=bool)}
        values["regression"] = gls(mode.design, mode.z, 1 / (A + D))
        return cls(**values, posteriors=posteriors, mode_loglik=mode.normal_loglik())

    def select(self, rows: Rows) -> Self:
        kept = self.posteriors
        kept = kept if len(kept) == 1 else tuple(kept[row] for row in rows)
        return replace(super().select(rows), posteriors=kept)

    def normal_loglik(self) -> Array:
        return self.mode_loglik

    @property
    def coef(self) -> Array:
        return np.array([one.coef_moments()[0] for one in self.posteriors])

    @property
    def coef_covariance(self) -> Array:
        return np.array([one.coef_moments()[1] for one in self.posteriors])

    @cached_property
    def _averages(self) -> Array:
        """B, the mean of θ and the three parts of its variance, averaged over A."""
        rows = []
        for one in self.posteriors:
            B, mean, g1, g2 = one.given_variance()
            g3 = (mean - one.weights @ mean) ** 2
            rows.append([one.weights @ values for values in (B, mean, g1, g2, g3)])
        return np.stack(rows, axis=1)

    @cached_property
    def B(self) -> Array:
        return np.where(self.design.sampled, self._averages[0], 1.0)

    @cached_property
    def eblup(self) -> Array:
        return self._averages[1]

    @cached_property
    def g1(self) -> Array:
        return self._averages[2]

    @cached_property
    def g2(self) -> Array:
        return self._averages[3]

    @cached_property
    def g3(self) -> Array:
        return self._averages[4]


def refuse_under_bayes(e: Estimates, what: str) -> None:
    if isinstance(e, PosteriorEstimates):
        raise InputError(
            f"{what} does not apply to method='hb', whose estimate is the posterior mean and whose "
            "MSE is the posterior variance, which includes the error in the parameters. Use "
            "predict() with its default predictor and MSE, or fit with method='reml'."
        )


def posterior_prediction(task: NormalTask) -> Prediction:
    request, e, free = task.request, task.fitted, task.model.transform.free
    if request.predictor.name != "eb":
        refuse_under_bayes(e, f"predictor={request.predictor.name!r}")
    if request.predictor.plain is None:
        refuse_under_bayes(e, "correct_bias=True")
    if request.mse not in ("auto", "analytic", None):
        refuse_under_bayes(e, f"mse={request.mse!r}")
    original = request.scale == "original"
    averaged = original and _can_average(free)  # θ means something else at each λ

    def components(row: Rows) -> list[Component]:
        if averaged:
            nodes = _over_parameter(task.model.select(row), task.y[row], free[0])
            return [Component(weight, h, found.mixture()) for weight, h, found in nodes]
        h = e.transform.select(row).reported() if free else e.transform
        return [Component(1.0, h if original else Identity(), e.posteriors[row[0]].mixture())]

    data_sets = map(components, np.arange(len(e.posteriors))[:, None])
    result = summarise_posterior(
        data_sets, e.design.sampled, request.level if request.mse else None
    )
    if free and not averaged and request.mse:
        note = f"the MSE and interval leave out the error in {' and '.join(free)}"
        result.notes[note] = np.ones(result.estimate.shape, dtype=bool)
    return result


def posterior_draws(model: Any, e: PosteriorEstimates, y: Array, sampler: Sampler) -> Array:
    """Draws from the posterior that `posterior_prediction` summarises."""
    free = model.transform.free
    if _can_average(free):
        nodes = _over_parameter(model, y, free[0])
    else:
        nodes = [(1.0, e.transform.reported() if free else e.transform, e.posteriors[0])]

    def block(draws: Draws) -> Array:
        chosen = draws.rng.choice(len(nodes), size=draws.size, p=[node[0] for node in nodes])
        values = np.empty((draws.size, len(draws.rank)))
        for k, (_, h, posterior) in enumerate(nodes):
            if count := int(np.count_nonzero(chosen == k)):
                values[chosen == k] = h.inverse(h.clip(posterior.draw(replace(draws, size=count))))
        return values

    return sampler.stack(block)


def _can_average(free: tuple[str, ...]) -> bool:
    """The likelihood of a shift has no bound, and so cannot weight its values."""
    return len(free) == 1 and free != ("shift",)


def _over_parameter(model: Any, y: Array, name: str) -> list[tuple[float, Family, Posterior]]:
    """The posterior at a few values of the parameter, weighted by its profile likelihood.

    Flat priors on β and A mean something else on each scale, so the integrated likelihood would
    favour a scale for its unit alone. The profile likelihood does not.
    """
    profile = replace(model, method=METHODS["ml"]).profile(y)
    loglik = in_chunks(
        lambda x, _: profile.loglik(model.transform.at({name: x[:, None]})), model.design.m
    )
    low, high = profile.range(model.transform, name).grid.ravel()[[0, -1]]
    nodes = parameter_nodes(lambda x: loglik(x, np.zeros(len(x), dtype=np.intp)), low, high)
    components = []
    for value, weight in zip(*nodes, strict=True):
        h = model.transform.at({name: float(value)})
        z, D = model.transformed(h, y)
        components.append((weight, h, find_posterior(model.design, z[0], D[0])))
    return components
