"""The time and memory of `spatial_model` with its MSE, and the error of its one approximation.

Usage: ``python -m benchmarks.spatial [counties|probes|country]``. Each part runs in a process of
its own, with one thread. The time is compared with that of a product of two m × m matrices.
"""

import os
import subprocess
import sys
import time
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

import saelib
from saelib.area import neighbour_matrix

COUNTRY = 85_000


def random_map(m, rng):
    """The neighbours of m random points, about six each. The thin triangles at the edge go."""
    points = rng.random((m, 2))
    starts, j = Delaunay(points).vertex_neighbor_vertices
    i = np.repeat(np.arange(m), np.diff(starts))
    near = np.linalg.norm(points[i] - points[j], axis=1) < 3 / np.sqrt(m)
    return pd.DataFrame({"area": i[near], "neighbour": j[near]})


def effects(W, rho, innovations):
    """u = ρWu + v, by iteration, which needs little memory."""
    u = innovations
    for _ in range(200):
        u = rho * (W @ u) + innovations
    return u


def simulated(ids, edges, rng, rho=0.6):
    m = len(ids)
    x, D = rng.normal(size=(2, m)), rng.uniform(0.5, 2, m)
    theta = x.sum(axis=0) + effects(neighbour_matrix(edges, ids), rho, rng.normal(size=m))
    return pd.DataFrame({"y": rng.normal(theta, D**0.5), "x1": x[0], "x2": x[1], "D": D}, ids)


def real_map(rng, rho=0.6):
    edges = saelib.datasets.load_us_county_neighbours()
    return simulated(pd.Index(saelib.datasets.load_us_counties()["fips"]), edges, rng, rho), edges


def table(data, edges):
    return saelib.spatial_model("y ~ x1 + x2", data, variance="D", neighbours=edges).predict()


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def counties(rng):
    data, edges = real_map(rng)
    a, b = rng.normal(size=(2, len(data), len(data)))
    times = [(seconds(lambda: table(data, edges)), seconds(lambda: a @ b)) for _ in range(3)]
    own, product = np.min(times, axis=0)
    print(f"{len(data):,} counties, fit and MSE: {own:.2f} s, or {own / product:.2f} products")


def probes(rng):
    """The default number of probes, and the fewest that any map gets, against all columns of I."""
    for rho in 0.2, 0.6, 0.9:
        data, edges = real_map(rng, rho)
        found = {"the default": table(data, edges)["mse"]}
        for count in len(data), 32:
            with patch("saelib.area._spatial.model.probe_count", return_value=count):
                found[count] = table(data, edges)["mse"]
        exact = found.pop(len(data))
        for count, mse in found.items():
            error = (mse / exact - 1).abs()
            print(f"rho {rho}, {count} probes: mean {error.mean():.4%}, largest {error.max():.4%}")


def country(rng):
    import resource  # not on Windows

    edges = random_map(COUNTRY, rng)
    data = simulated(pd.RangeIndex(COUNTRY), edges, rng)
    own = seconds(lambda: table(data, edges))
    unit = 1 if sys.platform == "darwin" else 1024
    peak = unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{COUNTRY:,} areas, fit and MSE: {own:.0f} s; the process peaks at {peak / 1e9:.2f} GB")


def main():
    parts = {part.__name__: part for part in (counties, probes, country)}
    one_thread = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
    if len(sys.argv) == 2 and one_thread.items() <= os.environ.items():
        return parts[sys.argv[1]](np.random.default_rng(1))
    command = [sys.executable, "-m", "benchmarks.spatial"]
    return max(
        subprocess.call([*command, name], env=os.environ | one_thread)
        for name in sys.argv[1:] or parts
    )


if __name__ == "__main__":
    sys.exit(main())
