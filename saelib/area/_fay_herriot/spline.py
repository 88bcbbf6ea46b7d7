"""Is the regression straight? The penalised spline (4.1) of Sugasawa and Kubokawa (2017).

For one covariate w, and with the transformation and the Dᵢ held as they were fitted,

    zᵢ = xᵢ′β + β₂wᵢ² + … + β_q wᵢ^q + Σₖ cₖ (wᵢ − tₖ)₊^q + uᵢ + eᵢ,    cₖ ~ N(0, α),

so z has covariance V + αSS′, with V = diag(A + Dᵢ) and S the truncated powers (Opsomer et al.,
2008). If V^(−1/2)·S has singular values s, Woodbury's identity says that α only divides the data's
components along the singular vectors by √(1 + αs²). One thin QR for each A thus serves every α.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from saelib._errors import InputError, check_choice, check_count
from saelib._inference import description_of, parameter_count
from saelib._numerics import Array
from saelib.area._fay_herriot.fit import FayHerriotFit

_CURVE_POINTS = 201
_ALPHA_GRID = np.linspace(0, 46, 93)  # log(1 + α·s²) for the largest s: a ratio of up to 1e20
_A_STEP = 0.25  # in log(A + smallest D)


@dataclass(frozen=True, eq=False)
class SplineCheck:
    """A penalised spline fitted by maximum likelihood, made by `spline_check`.

    Attributes
    ----------
    term, degree, knots
        The covariate, the degree of the spline, and the positions of its knots.
    area_variance
        Â, which the spline lowers if it finds a bend.
    spline_variance
        α̂, in the covariate's unit. At zero the curve is a plain polynomial of that degree.
    loglik, aic
        With the Jacobian of the transformation, like those of the fit. The AIC counts the fit's
        parameters, the added powers and α.
    curve
        The fitted mean on the model's scale, indexed by values of the covariate over its range
        in the sampled areas. Any other terms are held at their means.
    """

    term: str
    degree: int
    area_variance: float
    spline_variance: float
    loglik: float
    aic: float
    knots: tuple[float, ...] = field(repr=False)
    curve: pd.Series = field(repr=False)


def spline_check(fit: FayHerriotFit, term: str, *, degree: int = 1, knots: int = 20) -> SplineCheck:
    """Let one covariate of a fitted model act through a penalised spline.

    An `aic` well below ``fit.aic`` speaks against a straight line. The spline is always fitted by
    maximum likelihood, so the comparison is fairest when `fit` has ``method="ml"``.

    Parameters
    ----------
    fit
        A Fay–Herriot fit. Its transformation and sampling variances are kept.
    term
        A name from ``fit.coef.index``. The other terms stay linear, and an intercept is added
        if the model has none.
    degree
        1, 2 or 3.
    knots
        The number of knots, evenly spaced from the covariate's 10% to its 90% quantile.

    Examples
    --------
    >>> import saelib
    >>> milk = saelib.datasets.load_milk()
    >>> fit = saelib.fay_herriot("direct_estimate ~ sample_size", milk, se="std_error", method="ml")
    >>> saelib.area.spline_check(fit, "sample_size").aic > fit.aic
    True
    """
    if not isinstance(fit, FayHerriotFit):
        raise InputError(f"fit must come from saelib.fay_herriot, not be a {type(fit).__name__}.")
    terms = list(fit.coef.index)
    check_choice("term", term, terms)
    check_count("degree", degree, 1)
    check_count("knots", knots, 1)
    if degree > 3:
        raise InputError(f"degree must be 1, 2 or 3, not {degree}.")

    estimates = description_of(fit).estimates
    z, D = estimates.z[0], estimates.D[0]
    X = estimates.design.X[estimates.design.sampled]
    column = terms.index(term)
    w = X[:, column]
    low, high = np.quantile(w, [0.1, 0.9])
    if low == high or len(np.unique(w)) < degree + 2:
        raise InputError(
            f"{term!r} takes too few different values for a spline of degree {degree}."
        )
    positions = np.linspace(low, high, knots)

    # The rows are the sampled areas, then the points of the curve.
    grid = np.linspace(w.min(), w.max(), _CURVE_POINTS)
    along = np.tile(X.mean(axis=0), (len(grid), 1))
    along[:, column] = grid
    rows, m = np.vstack([X, along]), len(z)
    S = (np.maximum(rows[:, [column]] - positions, 0) / (high - low)) ** degree
    F = _fixed_columns(rows, m, column, degree, term)

    A, alpha, loglik = _maximise(S[:m], F[:m], z, D)
    beta, c = _Whitened(S[:m], F[:m], z, A + D).coefficients(alpha)
    loglik += fit.loglik - float(estimates.normal_loglik()[0])  # the Jacobian
    parameters = parameter_count(fit) + F.shape[1] - X.shape[1] + 1
    return SplineCheck(
        term=term,
        degree=degree,
        area_variance=A,
        spline_variance=float(alpha / (high - low) ** (2 * degree)),
        loglik=loglik,
        aic=-2 * loglik + 2 * parameters,
        knots=tuple(positions.tolist()),
        curve=pd.Series(F[m:] @ beta + S[m:] @ c, index=pd.Index(grid, name=term), name="curve"),
    )


def _fixed_columns(rows: Array, m: int, column: int, degree: int, term: str) -> Array:
    """A basis for a constant, the covariates and the powers, orthonormal in the first m rows."""
    varying = np.ptp(rows[:m], axis=0) > 0
    scaled = (rows - rows[:m].mean(axis=0)) / np.where(varying, rows[:m].std(axis=0), np.inf)
    powers = scaled[:, [column]] ** np.arange(2, degree + 1)
    linear = np.column_stack([np.ones(len(rows)), scaled])
    needed = np.linalg.matrix_rank(linear[:m], tol=1e-9 * np.sqrt(m)) + degree - 1
    if m < needed + 2:
        raise InputError(f"This spline needs at least {needed + 2} sampled areas, not {m}.")
    F = np.column_stack([linear, powers])
    _, s, directions = np.linalg.svd(F[:m], full_matrices=False)
    if s[needed - 1] < 1e-9 * np.sqrt(m):
        raise InputError(
            f"The other terms already hold a power of {term!r}. Take it out of the formula: "
            "the spline adds its own."
        )
    return np.asarray(F @ directions[:needed].T / s[:needed])


def _triangular(columns: Array) -> Array:
    return np.asarray(np.linalg.qr(columns, mode="r"))


class _Whitened:
    """The data at one value of A, reduced to as many rows as there are coefficients."""

    def __init__(self, S: Array, F: Array, z: Array, V: Array) -> None:
        R = _triangular(np.column_stack([S, F, z]) / np.sqrt(V)[:, None])
        K = S.shape[1]
        left, s, right = np.linalg.svd(R[:, :K])
        self.s = np.append(s, np.zeros(len(R) - len(s)))
        self.right = right[: len(s)]
        self.data = left.T @ R[:, K:]
        self.constant = np.log(2 * np.pi * V).sum()

    def _triangle(self, alpha: Array) -> tuple[Array, Array]:
        """1 + αs², and the triangular factor of [F z] under the full covariance, for each α."""
        spread = 1 + alpha[:, None] * self.s**2
        return spread, _triangular(self.data / np.sqrt(spread)[:, :, None])

    def loglik(self, alpha: Array) -> Array:
        """The log-likelihood of z at each α, maximised over β."""
        spread, R = self._triangle(alpha)
        return np.asarray(-(self.constant + np.log(spread).sum(axis=1) + R[:, -1, -1] ** 2) / 2)

    def best_alpha(self) -> tuple[float, float]:
        unit = self.s[0] ** 2
        t, loglik = _highest(lambda t: self.loglik(np.expm1(t) / unit), _ALPHA_GRID)
        return float(np.expm1(t) / unit), loglik

    def coefficients(self, alpha: float) -> tuple[Array, Array]:
        """β̂ by generalised least squares, and the best predictor of the spline's coefficients."""
        (spread,), (R,) = self._triangle(np.array([alpha]))
        beta = np.linalg.solve(R[:-1, :-1], R[:-1, -1])
        shrunk = alpha * self.s / spread * (self.data[:, -1] - self.data[:, :-1] @ beta)
        return beta, shrunk[: len(self.right)] @ self.right


def _maximise(S: Array, F: Array, z: Array, D: Array) -> tuple[float, float, float]:
    """Â, α̂ and the log-likelihood of z there. Each search covers its whole range."""
    unit = D[D > 0].min() if D.any() else z.var()
    top = np.log1p(max(((z - F @ (F.T @ z)) ** 2).sum(), D.max()) / unit)
    grid = np.linspace(0, top, int(top / _A_STEP) + 8)
    exact = not D.all()
    if exact:  # a fully counted area has no density at A = 0
        grid = np.append(grid[1] * np.logspace(-8, -0.25, 32), grid[1:])

    def at(t: float) -> tuple[float, float]:
        return _Whitened(S, F, z, unit * np.expm1(t) + D).best_alpha()

    t, _ = _highest(lambda ts: np.array([at(t)[1] for t in ts]), grid, spike_at_start=exact)
    return float(unit * np.expm1(t)), *at(t)


def _highest(
    f: Callable[[Array], Array], grid: Array, spike_at_start: bool = False
) -> tuple[float, float]:
    """Refine every peak that the grid shows, ends included, and return the best with its height.

    With `spike_at_start`, f may rise without limit at the lower end, which then counts only if
    there is no other peak.
    """
    heights = f(grid)
    padded = np.pad(heights, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
    if spike_at_start and peaks.any():
        peaks = peaks[peaks > 0]
    found = []
    for k in map(int, peaks):
        bounds = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
        peak = minimize_scalar(
            lambda t: -f(np.array([t]))[0], bounds=bounds, method="bounded", options={"xatol": 1e-7}
        )
        # Rounding must not move a maximum off the boundary, where a variance is exactly zero.
        better = -peak.fun > heights[k] + 1e-12 * (1 + abs(heights[k]))
        found.append((peak.x, -peak.fun) if better else (grid[k], heights[k]))
    t, height = max(found, key=lambda pair: pair[1])
    return float(t), float(height)
