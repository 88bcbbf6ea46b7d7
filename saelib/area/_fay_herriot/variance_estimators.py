"""The nine estimators of the area variance A: what defines each, and its bias and variance.

Write V = A + D, W = V⁻¹, Q = (X′WX)⁻¹ and r for the weighted least-squares residuals at A.

``pr``            Prasad and Rao (1990): a moment estimator from ordinary residuals
``fh``            Fay and Herriot (1979): solves Σ r²/V = m − p
``ml``, ``reml``  maximise the profile or the restricted likelihood
``*_ll``          Li and Lahiri (2010): the likelihood times A
``*_yl``          Yoshimori and Lahiri (2014): the likelihood times [arctan Σ A/V]^(1/m)
``reml_hl``       Hirose and Lahiri (2018): ``reml_yl`` times A + Dᵢ, so one estimate for each area
"""

from dataclasses import dataclass

import numpy as np

from saelib._errors import InputError, check_choice
from saelib._numerics import Array, row_dot, trace_of_product
from saelib.area._gls import Design


@dataclass(frozen=True)
class Method:
    """An estimating equation (``reml``, ``ml``, ``fh`` or ``pr``) and an adjustment factor."""

    name: str
    title: str

    @property
    def equation(self) -> str:
        return self.name.partition("_")[0]

    @property
    def factor(self) -> str:
        return self.name.partition("_")[2]

    @property
    def restriction(self) -> int:
        """1 if the equation allows for the estimation of β, and 0 if not."""
        return 0 if self.equation == "ml" else 1

    def degrees(self, design: Design) -> int:
        """For large A, the likelihood falls like A^(−degrees/2)."""
        return design.m - self.restriction * design.p

    def check(self, design: Design) -> None:
        if self.factor in ("ll", "hl") and self.degrees(design) <= 2:
            raise InputError(
                f"method={self.name!r} has no maximum with {design.m} sampled areas and "
                f"{design.p} coefficients: it needs {design.m - self.degrees(design) + 3} areas. "
                "method='reml_yl' also keeps the area variance positive."
            )

    def variance(self, w: Array) -> Array:
        """The variance of Â to order 1/m (Datta, Rao and Smith 2005), as a column."""
        m = w.shape[-1]
        if self.equation == "pr":
            return 2 * (w**-2).sum(axis=-1, keepdims=True) / m**2
        if self.equation == "fh":
            return 2 * m / w.sum(axis=-1, keepdims=True) ** 2
        return 2 / row_dot(w, w)[:, None]

    def bias(self, design: Design, w: Array, Q: Array, A: Array) -> Array:
        """The bias of Â to order 1/m.

        Multiplying a likelihood by f(A) moves its peak by 2 (log f)′ / tr W². For the factor of
        Yoshimori and Lahiri that is of a smaller order.
        """
        trace, trace2 = w.sum(axis=-1, keepdims=True), row_dot(w, w)[:, None]
        if self.equation == "fh":
            return 2 * (design.m * trace2 / trace**2 - 1) / trace
        pull = np.zeros_like(trace)
        if self.equation == "ml":
            pull = -trace_of_product(Q, design.gram(w**2))[:, None]
        if self.factor == "ll":
            pull = pull + 2 / A
        if self.factor == "hl":
            pull = 2 * design.expand(w, 0.0)
        return pull / trace2


METHODS = {
    method.name: method
    for method in (
        Method("reml", "restricted maximum likelihood"),
        Method("ml", "maximum likelihood"),
        Method("fh", "Fay–Herriot moments"),
        Method("pr", "Prasad–Rao moments"),
        Method("reml_ll", "REML, adjusted by Li–Lahiri"),
        Method("ml_ll", "ML, adjusted by Li–Lahiri"),
        Method("reml_yl", "REML, adjusted by Yoshimori–Lahiri"),
        Method("ml_yl", "ML, adjusted by Yoshimori–Lahiri"),
        Method("reml_hl", "REML, adjusted by Hirose–Lahiri"),
    )
}

# Hierarchical Bayes averages over A, and so is not among the estimators of A.
BAYES = Method("hb", "hierarchical Bayes")
METHOD_NAMES = (*METHODS, BAYES.name)


def as_method(name: str | Method) -> Method:
    if isinstance(name, Method):
        return name
    check_choice("method", name, METHOD_NAMES)
    return METHODS.get(name, BAYES)
