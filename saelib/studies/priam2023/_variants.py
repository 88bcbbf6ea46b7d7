"""Experiments on two variants in Priam (2023): bootstrap moments, and an estimated λ."""

from dataclasses import replace

import numpy as np
import pandas as pd

from saelib._numerics import Array
from saelib.area import fit_many
from saelib.resampling import Seed, generator, run_blocks
from saelib.studies._simulated import Simulated
from saelib.studies.priam2023._design import Design
from saelib.transforms import BoxCox, as_transform


def bootstrap_moments(design: Design, n_boot: int, *, rng: Seed = None) -> dict[str, Simulated]:
    """Second moments in a parametric bootstrap from `design`, averaged over areas with one D.

    ``printed`` is the spread of θ̂* about its own mean, and ``error`` that about θ*. Both are
    multiples of g1 + g2 + g3, the moment that they are meant to estimate.
    """
    rng, X, D = generator(rng), design.X, design.D
    theta = rng.normal(design.eta, np.sqrt(design.A), (n_boot, design.m))
    eblup = fit_many(rng.normal(theta, np.sqrt(D)), X, D).estimate()
    V = design.A + D
    q = np.diag(X @ np.linalg.solve(X.T / V @ X, X.T))
    target = design.A * D / V + (D / V) ** 2 * (q + 2 / (V**-2).sum() / V)
    gaps = {"printed": eblup - eblup.mean(axis=0), "error": eblup - theta}
    groups = np.array([f"D/A = {ratio:.2g}" for ratio in D / design.A])
    return {
        name: Simulated.mean(pd.DataFrame(gap**2 / target).T.groupby(groups).mean().T)
        for name, gap in gaps.items()
    }


def estimated_lambda(design: Design, replicates: int, *, rng: Seed = None) -> pd.DataFrame:
    """Relative errors of the integral in per cent, averaged over areas and over a mirrored pair.

    λ is ``known`` or ``estimated``, and in the last column ρ is applied, without its terms in λ.
    """
    h = design.transform
    free, level = as_transform(h).at({"lam": None}), h.normal_mean(design.eta, design.A)

    def work(size: int, rng: np.random.Generator) -> Array:
        y, best = design.draw(size, rng, mirrored=True)
        known, fitted = (fit_many(y, design.X, design.D, transform=t) for t in (h, free))
        estimates = np.array(
            [known.estimate(), fitted.estimate(), fitted.estimate(correct_bias=True)]
        )
        return (100 * (estimates - best) / level).reshape(3, 2, size, -1).mean(axis=(1, 3)).T

    errors = np.concatenate(list(run_blocks(work, replicates, cells=20 * design.m, rng=rng)))
    return pd.DataFrame(errors, columns=["known", "estimated", "estimated × ρ"])


def _box_cox_terms(y: Array, X: Array, D: Array, phi: Array) -> tuple[Array, Array]:
    """Each area's log-likelihood and naive predictor, at φ = (β, A, λ)."""
    h, eta, V = BoxCox(phi[-1]), X @ phi[:-2], phi[-2] + D
    residual = h.forward(y) - eta
    loglik = h.log_derivative(y) - (np.log(V) + residual**2 / V) / 2
    return loglik, h.inverse(eta + phi[-2] / V * residual)


def linearised_with_lambda(design: Design, replicates: int, *, rng: Seed = None) -> Simulated:
    """Section 3.2 under Box–Cox and ML: linearised variances over the simulated one.

    The predictor is the naive one, for five new areas. ``separate`` inverts the equations for β, A
    and λ one at a time, as printed, and ``joint`` inverts them together. The derivatives are taken
    at the true parameters, over all the simulated data.
    """
    X, D, lam = design.X, design.D, float(np.squeeze(as_transform(design.transform).value("lam")))
    y = design.draw(replicates, generator(rng))[0]
    phi = np.array([design.centre, design.slope, design.A, lam])
    fits = fit_many(y, X, D, transform="box_cox", method="ml")
    estimates = np.column_stack([fits.coef, fits.area_variance, fits.parameter("lam")])

    new = replace(design, m=5)
    new_y = design.transform.inverse(new.eta + np.linspace(-1, 1, 5) * np.sqrt(new.A + new.D))
    steps = 1e-4 * np.eye(4)

    def slopes(at: Array, part: int, y: Array, X: Array, D: Array) -> Array:
        ends = [[_box_cox_terms(y, X, D, at + s)[part] for s in (step, -step)] for step in steps]
        return np.array([(up - down) / 2e-4 for up, down in ends])

    def total(at: Array) -> Array:
        return slopes(at, 0, y, X, D).sum(axis=2).mean(axis=1)

    H = np.array([(total(phi + step) - total(phi - step)) / 2e-4 for step in steps])
    spread = design.m * np.cov(slopes(phi, 0, y, X, D).reshape(4, -1))
    gradient, block = slopes(phi, 1, new_y, new.X, new.D), np.array([0, 0, 1, 2])
    linearised = {}
    for name, matrix in {"separate": H * (block[:, None] == block), "joint": H}.items():
        pull = np.linalg.solve(matrix, gradient)
        linearised[name] = np.einsum("ki,kl,li->", pull, spread, pull)

    moved = np.array([_box_cox_terms(new_y, new.X, new.D, at)[1] for at in estimates])
    squares = ((moved - _box_cox_terms(new_y, new.X, new.D, phi)[1]) ** 2).sum(axis=1)
    return Simulated.of_means(lambda square: pd.Series(linearised) / square, squares)
