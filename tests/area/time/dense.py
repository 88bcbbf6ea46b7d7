"""An untidy panel, and the model for it in plain dense algebra."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

import saelib

M, YEARS = 16, [2010, 2011, 2012, 2014, 2015, 2016]
# A ring with some chords. The last area is an island.
EDGES = pd.DataFrame(
    [(f"a{i}", f"a{(i + 1) % (M - 1)}") for i in range(M - 1)] + [("a0", "a2"), ("a5", "a7")]
)


def weights():
    W = np.zeros((M, M))
    for a, b in EDGES.to_numpy():
        W[int(a[1:]), int(b[1:])] = W[int(b[1:]), int(a[1:])] = 1
    return W / np.maximum(W.sum(axis=1, keepdims=True), 1)


def effects_covariance(data, A, innovation, rho, space=0.0):
    i, t = data["area"].str[1:].astype(int).to_numpy(), data["year"].to_numpy()
    root = np.linalg.inv(np.eye(M) - space * weights())
    series = innovation / (1 - rho**2) * rho ** abs(t[:, None] - t)
    return A * (root @ root.T)[i[:, None], i] + (i[:, None] == i) * series


def panel(seed=3, innovation=0.5):
    """2013 has no rows, 2016 has no survey, a3 is never sampled, and other rows are missing."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        [(f"a{i}", year) for i in range(M) for year in YEARS], columns=["area", "year"]
    )
    data["x"], data["D"] = rng.normal(size=len(data)), rng.uniform(0.1, 0.6, len(data))
    V = effects_covariance(data, 1.5, innovation, 0.4, 0.5) + np.diag(data["D"])
    data["y"] = 10 + data["x"] + np.linalg.cholesky(V) @ rng.normal(size=len(data))
    empty = (data["year"] == 2016) | (data["area"] == "a3") | data.index.isin([7, 30, 44])
    data.loc[empty, ["y", "D"]] = np.nan
    return data.drop([1, 50, 51]).reset_index(drop=True)


def fit(data, formula="y ~ x", **options):
    if not options.keys() & {"se", "moe", "n", "transformed_variance", "replicates"}:
        options["variance"] = "D"
    return saelib.time_model(formula, data, area="area", time="year", **options)


def parameters(found):
    return np.array([found.area_variance, found.time_variance, found.rho_time, found.rho_space])


def dense(data, values, correlation=0.0):
    seen = data["y"].notna().to_numpy()
    own, X = data[seen], np.column_stack([np.ones(len(data)), data["x"]])
    G = effects_covariance(data, *values)
    area, year, sd = own["area"].to_numpy(), own["year"].to_numpy(), np.sqrt(own["D"].to_numpy())
    errors = (area[:, None] == area) * correlation ** abs(year[:, None] - year) * np.outer(sd, sd)
    V = G[seen][:, seen] + errors
    W = np.linalg.inv(V)
    Q = np.linalg.inv(X[seen].T @ W @ X[seen])
    beta, gain = Q @ X[seen].T @ W @ own["y"].to_numpy(), G[:, seen] @ W
    r, left = own["y"].to_numpy() - X[seen] @ beta, X - gain @ X[seen]
    loglik = -(np.linalg.slogdet(2 * np.pi * V)[1] + r @ W @ r) / 2
    return SimpleNamespace(
        V=V,
        P=W - W @ X[seen] @ Q @ X[seen].T @ W,
        squares=r @ W @ r,
        beta=beta,
        gain=gain,
        eblup=X @ beta + gain @ r,
        g1=G - gain @ G[seen],
        g2=left @ Q @ left.T,
        ml=loglik,
        reml=loglik + np.linalg.slogdet(Q)[1] / 2,
    )


def dense_g3(data, values, count, correlation=0.0):
    """From numerical derivatives in the first `count` parameters."""
    at = dense(data, values, correlation)
    ends = [
        [dense(data, values + sign * step, correlation) for sign in (1, -1)]
        for step in 1e-5 * np.eye(4)[:count]
    ]
    dV, dgain = ([(getattr(a, k) - getattr(b, k)) / 2e-5 for a, b in ends] for k in ("V", "gain"))
    spread = np.linalg.inv([[np.trace(at.P @ a @ at.P @ b) / 2 for a in dV] for b in dV])
    return sum(spread[j, k] * dgain[j] @ at.V @ dgain[k].T for j, k in np.ndindex(count, count))


def contrast(data, start, end):
    """A row for each area that has both periods."""
    rows = {
        area: 1.0 * (data["area"] == area) * (1.0 * (data["year"] == end) - (data["year"] == start))
        for area, own in data.groupby("area", sort=False)
        if {start, end} <= set(own["year"])
    }
    return pd.DataFrame(rows).T
