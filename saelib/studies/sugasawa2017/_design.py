"""The model that the simulations of Sugasawa and Kubokawa (2017) draw from, and their bookkeeping.

h(y; λ) = x′β + u + e, with u of variance A and e ~ N(0, D). The areas fall into five groups of
equal size, and the areas of a group share one D.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from saelib._errors import check_choice, check_count
from saelib._numerics import Array
from saelib.resampling import Seed, run_blocks
from saelib.studies._groups import five_groups
from saelib.studies.sugasawa2017._printed import GROUPS, PATTERNS
from saelib.transforms import DualPower

AUXILIARY_OBSERVATIONS = 10
_SURVEY_VARIANCES = tuple(np.linspace(0.05, 0.4, len(GROUPS)).tolist())


@dataclass(frozen=True)
class Sample:
    """Simulated surveys, one a row: the truth μ, the direct estimates, and the draws of (3.2)."""

    mu: Array
    y: Array
    auxiliary: Array


@dataclass(frozen=True, eq=False)
class Design:
    """True parameters. The area effects are normal, or t with `degrees` degrees of freedom.

    Where D is estimated, each area has `n_auxiliary` further observations for that purpose.
    """

    lam: float
    X: Array
    beta: tuple[float, ...]
    A: float
    D: Array
    degrees: int | None = None
    n_auxiliary: int = AUXILIARY_OBSERVATIONS

    @property
    def transform(self) -> DualPower:
        """The true transformation."""
        return DualPower(self.lam)

    def draw(self, size: int, rng: np.random.Generator) -> Sample:
        """Simulate `size` surveys."""
        shape, kappa = (size, len(self.D)), self.transform.inverse
        if self.degrees is None:
            effect = rng.standard_normal(shape)
        else:
            effect = rng.standard_t(self.degrees, shape) * np.sqrt(1 - 2 / self.degrees)
        theta = self.X @ self.beta + np.sqrt(self.A) * effect
        error = np.sqrt(self.D) * rng.standard_normal(shape)
        extra = np.sqrt(self.D)[:, None] * rng.standard_normal((*shape, self.n_auxiliary))
        return Sample(kappa(theta), kappa(theta + error), kappa(extra))

    def posterior(self, y: Array) -> tuple[Array, Array]:
        """The mean and variance of θ given y, with normal effects and the true parameters."""
        gamma = self.A / (self.A + self.D)
        mean = gamma * self.transform.forward(y) + (1 - gamma) * (self.X @ self.beta)
        return mean, gamma * self.D

    def best(self, y: Array) -> Array:
        """The best predictor (2.3)."""
        return self.transform.normal_mean(*self.posterior(y))

    def leading_term(self) -> Array:
        """The best predictor's MSE, E μ² − E μ̃², by quadrature that does not use (2.5)."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(100)
        nodes, weights = nodes[:, None], weights / weights.sum()
        centre, kappa = self.X @ self.beta, self.transform.inverse
        mu = kappa(centre + np.sqrt(self.A) * nodes)
        best = self.best(kappa(centre + np.sqrt(self.A + self.D) * nodes))
        return weights @ (mu**2 - best**2)


def _spread_covariate(areas: int) -> Array:
    """An intercept, and in every group the midpoints of equal parts of (0, 4)."""
    each = areas // len(GROUPS)
    x = np.tile(4 * (np.arange(each) + 0.5) / each, len(GROUPS))
    return np.column_stack([np.ones(areas), x])


def prediction_design(
    lam: float,
    *,
    A: float = 1.5,
    degrees: int | None = None,
    beta: tuple[float, float] = (1.0, 1.0),
    m: int = 30,
    variances: Sequence[float] = (0.2, 0.4, 0.6, 0.8, 1.0),
    n_auxiliary: int = AUXILIARY_OBSERVATIONS,
) -> Design:
    """Section 3.1, with evenly spread covariates for the paper's unpublished uniform draw.

    The `m` areas fall into five equal groups, whose sampling variances are `variances`. The other
    arguments are those of `Design`. The defaults are the paper's values.
    """
    D = five_groups(variances, m)
    return Design(lam, _spread_covariate(m), beta, A, D, degrees, n_auxiliary)


def mse_design(
    pattern: str,
    lam: float,
    *,
    A: float = 1.0,
    mean: float = 0.0,
    m: int = 30,
    patterns: Mapping[str, Sequence[float]] = PATTERNS,
    n_auxiliary: int = AUXILIARY_OBSERVATIONS,
) -> Design:
    """Section 3.2, in which the `m` areas share one `mean` and there is no covariate.

    `patterns` maps each name to the sampling variances of the five groups, and `pattern` chooses
    one of them. The defaults are the paper's values, and its patterns are "a", "b" and "c".
    """
    check_choice("pattern", pattern, patterns)
    D = five_groups(patterns[pattern], m)
    return Design(lam, np.ones((m, 1)), (mean,), A, D, n_auxiliary=n_auxiliary)


def survey_design(
    areas: int,
    *,
    lam: float = 0.2,
    A: float = 0.5,
    beta: tuple[float, float] = (2.0, 1.0),
    variances: Sequence[float] = _SURVEY_VARIANCES,
) -> Design:
    """Not in the paper: skewed data with a useful covariate. `areas` is a multiple of five."""
    D = five_groups(variances, areas)
    return Design(lam, _spread_covariate(areas), beta, A, D)


def by_group(values: Array) -> Array:
    """Split the last axis, of areas, into groups and the areas of a group."""
    return values.reshape(*values.shape[:-1], len(GROUPS), -1)


def simulate(
    work: Callable[[int, np.random.Generator], Array],
    replicates: int,
    *,
    cells: int,
    rng: Seed,
    n_jobs: int,
) -> Array:
    """Stack the rows that `work` returns, block by block."""
    check_count("The number of replicates", replicates, 2)
    return np.concatenate(list(run_blocks(work, replicates, cells=cells, rng=rng, n_jobs=n_jobs)))
