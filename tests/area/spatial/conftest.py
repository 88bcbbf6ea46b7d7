"""A small map with an island and unsampled areas, and the model on it by dense algebra."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import Delaunay

import saelib


def make(m=40, seed=0, A=0.03, rho=0.6, unsampled=(3, 7, 8)):
    rng = np.random.default_rng(seed)
    starts, others = Delaunay(rng.random((m - 1, 2))).vertex_neighbor_vertices
    edges = pd.DataFrame({"a": np.repeat(np.arange(m - 1), np.diff(starts)), "b": others})
    W = np.zeros((m, m))
    W[edges["a"], edges["b"]] = 1
    W /= np.maximum(W.sum(axis=1, keepdims=True), 1)
    x, D = rng.uniform(-1, 1, m), rng.uniform(0.005, 0.03, m)
    u = np.linalg.solve(np.eye(m) - rho * W, rng.normal(0, np.sqrt(A), m))
    z = 0.8 + 0.2 * x + u + rng.normal(0, np.sqrt(D))
    z[list(unsampled)] = np.nan
    data, s, X = pd.DataFrame({"y": z, "x": x, "D": D}), ~np.isnan(z), np.c_[np.ones(m), x]

    def fit(table=data, **options):
        given = {"transformed_variance": "D", "neighbours": edges} | options
        return saelib.spatial_model("y ~ x", table, **given)

    def dense(A, rho, D=D, z=z):
        R = np.eye(m) - rho * W
        G = A * np.linalg.inv(R.T @ R)
        V = G[s][:, s] + np.diag(D[s])
        Vi = np.linalg.inv(V)
        Q, gain = np.linalg.inv(X[s].T @ Vi @ X[s]), G[:, s] @ Vi
        beta, left = Q @ X[s].T @ Vi @ z[s], X - gain @ X[s]
        r = z[s] - X[s] @ beta
        ml = -(np.linalg.slogdet(2 * np.pi * V)[1] + r @ Vi @ r) / 2
        found = {"ml": ml, "reml": ml + np.linalg.slogdet(Q)[1] / 2, "eblup": X @ beta + gain @ r}
        errors = {"posterior": G - gain @ G[s], "from_beta": left @ Q @ left.T}
        P = Vi - Vi @ X[s] @ Q @ X[s].T @ Vi
        return SimpleNamespace(G=G, V=V, P=P, Q=Q, gain=gain, r=r, **found, **errors)

    return SimpleNamespace(data=data, edges=edges, W=W, sampled=s, fit=fit, dense=dense)


@pytest.fixture
def country():
    return make
