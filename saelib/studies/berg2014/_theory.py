"""Checks of Berg and Chandra's linear predictors, and of biases too small for their simulation.

The paper's experiment draws whole populations, whose noise hides a bias of half a per cent. Here
we draw the samples alone, and average over the other units exactly.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from saelib._numerics import Array
from saelib.resampling import Seed, generator, run_blocks
from saelib.studies._simulated import Simulated
from saelib.studies.berg2014._design import Design
from saelib.transforms import Identity
from saelib.unit import Sample, estimate, nested_error

_SHARED = 50  # samples for each draw of the covariates


def linear_predictors(
    rng: Seed = None, *, design: Design | None = None
) -> dict[str, tuple[Array, Simulated]]:
    """Equations (3) to (5) on the logarithms of one population, each with its check.

    (3) is set against the library. (5) is set against the best linear unbiased predictor of each
    area's mean, from the whole covariance matrix, and the sum of (4) against that of the total.
    The default `design` is set 1 of Table 1.
    """
    design = design or Design.printed(1)
    layout = design._layout
    codes, sampled, sizes, n = layout.codes, layout.sampled, layout.sizes, layout.n
    x, y = design.draw(1, generator(rng))
    units = pd.DataFrame({"area": codes, "x": x, "z": np.log(y[0])}).reset_index()
    fit = nested_error("z ~ x", units[sampled], area="area")
    su2, se2, beta = fit.area_variance, fit.unit_variance, fit.coef.to_numpy()
    synthetic, direct = (
        fit.predict(units, unit="index", predictor=name, mse=None)["estimate"].to_numpy()
        for name in ("synthetic", "mbde")
    )

    all_X, member = np.column_stack([np.ones_like(x), x]), codes[:, None] == np.arange(layout.m)
    X, z, inside = all_X[sampled], np.log(y[0, sampled]), member[sampled].astype(float)
    seen, X_rest, rest = z @ inside, member[~sampled].T @ all_X[~sampled], sizes - n
    system = np.block(
        [[su2 * inside @ inside.T + se2 * np.eye(len(z)), X], [X.T, np.zeros((2, 2))]]
    )
    best = seen + z @ np.linalg.solve(system, np.vstack([su2 * inside * rest, X_rest.T]))[:-2]

    gamma = su2 / (su2 + se2 / n)
    eblup = seen + X_rest @ beta + rest * gamma * ((z - X @ beta) @ inside) / n
    return {
        "(3)": (
            (seen + X_rest @ np.linalg.lstsq(X, z, rcond=None)[0]) / sizes,
            Simulated(synthetic),
        ),
        "(4)": (sizes @ direct / sizes.sum(), Simulated(best.sum() / sizes.sum())),
        "(5)": (eblup / sizes, Simulated(best / sizes)),
    }


def variance_range(number: int, ratio: float) -> tuple[float, float]:
    """The least and greatest variance of y that round to a row of Table 1, with this ratio."""
    row = Design.printed(number)
    low, high = (
        Design(row.sd_x + step, ratio - step, row.sd_u + step).moments()[1]
        for step in (-0.005, 0.005)
    )
    return low, high


def _by_size(values: Array, each: int = 15) -> Array:
    return values.reshape(len(values), -1, each).mean(axis=2)


def _score(design: Design, rng: np.random.Generator) -> tuple[dict[str, Array], Array]:
    """For samples that share their covariates: errors, and statistics whose mean is zero."""
    layout, each = design._layout, design.areas_per_group
    n, codes, su2 = layout.n, layout.codes[layout.sampled], design.sd_u**2
    se2, beta = su2 / design.ratio, np.array([design.intercept, design.slope])
    X = np.column_stack([np.ones(n.sum()), rng.normal(design.mean_x, design.sd_x, n.sum())])
    u = rng.normal(0, design.sd_u, (_SHARED, layout.m))
    e = rng.normal(0, se2**0.5, (_SHARED, n.sum()))
    sample = Sample(X, codes)
    fit = estimate(sample, True, Identity(), X @ beta + u[:, codes] + e)
    coef, e_bar = fit.coef @ sample.to_coef.T, sample.sums(e) / n
    residual, gamma = u + e_bar, su2 / (su2 + se2 / n)

    # The rest of an area is a normal sample of x, over which we average by quadrature.
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    rows = np.column_stack([np.ones(20), design.mean_x + design.sd_x * nodes])
    weights = weights / weights.sum() / design.moments()[0]
    fitted, basis = np.exp(coef @ rows.T) * weights, rows @ sample.to_coef
    left = fit.area_variance * (1 - fit.area_variance * fit.w)
    eb = fitted.sum(axis=1, keepdims=True) * np.exp(fit.effects + (left + fit.unit_variance) / 2)
    best = weights @ np.exp(rows @ beta) * np.exp(gamma * residual + (gamma / n + 1) * se2 / 2)
    plug_in = fitted * np.exp((fit.area_variance + fit.unit_variance) / 2)
    spread = np.einsum("jk,rkl,jl->rj", basis, fit.coef_covariance, basis)
    c = np.exp((spread + fit.variance_covariance.sum(axis=(1, 2))[:, None] / 4) / 2)

    middle = np.array([1, design.mean_x])
    ols = (u[:, codes] + e) @ np.linalg.pinv(X).T @ middle
    errors = {
        "EB": _by_size((1 - n / layout.sizes) * (eb - best), each),
        "units": np.column_stack([plug_in.sum(axis=1), (plug_in / c).sum(axis=1)]) - 1,
        "EBLUP": _by_size((((coef - beta) @ middle)[:, None] + fit.effects - u) ** 2, each),
        "synthetic": _by_size((ols[:, None] - u) ** 2, each),
    }
    # These are uncorrelated, with mean 0 and variance 1, which gives their products' means.
    freedom, standard = (n - 1).sum(), residual / np.sqrt(su2 + se2 / n)
    within = (((e - e_bar[:, codes]) ** 2).sum(axis=1) / se2 - freedom) / np.sqrt(2 * freedom)
    between = [each**0.5 * _by_size(v, each) for v in (standard, (standard**2 - 1) / 2**0.5)]
    linear = np.column_stack([within, *between])
    i, j = np.triu_indices(linear.shape[1])
    return errors, np.column_stack([coef - beta, linear, linear[:, i] * linear[:, j] - (i == j)])


def _block(design: Design, size: int, rng: np.random.Generator) -> list[dict[str, Array]]:
    scores = [_score(design, rng) for _ in range(size)]
    return [errors | {"controls": controls} for errors, controls in scores]


@dataclass(frozen=True, eq=False)
class Samples:
    """What `simulate_samples` found. Arrays have the shape (draws of x, samples, columns)."""

    design: Design
    values: dict[str, Array]

    def _steadied(self, name: str) -> Array:
        """Per cent, less the regression on statistics of mean zero; a row for each draw of x."""
        values, controls = (np.concatenate(list(self.values[k])) for k in (name, "controls"))
        slopes = np.linalg.lstsq(controls - controls.mean(axis=0), values, rcond=None)[0]
        return 100 * (self.values[name] - self.values["controls"] @ slopes).mean(axis=1)

    def eb_bias(self) -> pd.DataFrame:
        """Independent rows whose means are the relative bias (19) of EB, for each sample size."""
        return pd.DataFrame(self._steadied("EB"), columns=list(self.design.sample_sizes))

    def unit_bias(self) -> Simulated:
        """The relative bias of (9) at the estimates, and of (10), over the unsampled units."""
        return Simulated.mean(pd.DataFrame(self._steadied("units"), columns=["plug-in", "(10)"]))

    def linear_ratios(self) -> Simulated:
        """The EBLUP's MSE over that of each rival on the log scale, less γ or 1 − γ.

        The areas are taken as large, and the sample mean's variance is that given the covariates.
        """
        n, su2 = list(self.design.sample_sizes), self.design.sd_u**2
        D = su2 / self.design.ratio / np.array(n)
        gamma = su2 / (su2 + D)
        gaps = Simulated.of_means(
            lambda a, b: np.column_stack([a / D - gamma, a / b - (1 - gamma)]),
            *(self.values[name].mean(axis=1) for name in ("EBLUP", "synthetic")),
        )
        return gaps.select(lambda table: pd.DataFrame(table, n, ["sample mean", "synthetic"]))


def simulate(design: Design, draws: int, *, rng: Seed = None, n_jobs: int = 1) -> Samples:
    """Fit 50 samples for each of `draws` sets of covariates, under the model with no departure."""
    cells = _SHARED * int(design._layout.n.sum())
    blocks = run_blocks(partial(_block, design), draws, cells=cells, rng=rng, n_jobs=n_jobs)
    parts = [part for block in blocks for part in block]
    return Samples(design, {key: np.stack([part[key] for part in parts]) for key in parts[0]})
