"""The accuracy of `robust_model` and `measurement_error_model` in simulation.

Usage: ``python -m benchmarks.robust_coverage [outliers|mixed|noise|scales] [RUNS]``. Each cell
is a mean over the runs, with its Monte Carlo standard error in brackets.
"""

import sys
import warnings
from collections import defaultdict

import numpy as np
import pandas as pd

import saelib
from saelib.transforms import BoxCox, as_transform

M = 50
D = np.resize([0.5, 0.75, 1, 1.5, 2], M)


class Scores:
    """The squared errors, stated MSEs and coverage of each estimator in each group of areas."""

    def __init__(self):
        self.rows = defaultdict(list)

    def add(self, key, table, truth, direct, groups):
        covered = (table["lower"] <= truth) & (truth <= table["upper"])
        parts = (table["estimate"] - truth) ** 2, (direct - truth) ** 2, table["mse"], covered
        values = np.array(parts, dtype=float)
        for group, rows in groups.items():
            self.rows[*key, group].append(values[:, rows].mean(axis=1))

    def show(self):
        print("MSE / direct | stated / true MSE | coverage")
        for key, rows in self.rows.items():
            error, direct, stated, covered = np.array(rows).T
            cells = ratio(error, direct), ratio(stated, error), ratio(covered, 0.01 + 0 * error, 1)
            print(", ".join(map(str, key)), *cells, sep=" | ")


def ratio(a, b, digits=2):
    value = a.mean() / b.mean()
    se = (a - value * b).std() / b.mean() / len(a) ** 0.5
    return f"{value:.{digits}f} ({se:.{digits}f})"


def outliers(runs, rng, scores):
    """The first three areas are moved up by 6, and the last five are unsampled."""
    for A, shift in [(1, 0), (1, 6), (0.25, 0), (0.25, 6)]:
        groups = {"ordinary": slice(3, M), "unsampled": slice(M, None)}
        groups |= {"outlying": slice(3)} if shift else {"ordinary": slice(M)}
        for _ in range(runs):
            x, v = rng.normal(size=M + 5), np.append(rng.permutation(D), np.ones(5))
            truth = x + rng.normal(0, A**0.5, M + 5) + shift * (np.arange(M + 5) < 3)
            y = rng.normal(truth, v**0.5)
            data = pd.DataFrame({"y": np.where(np.arange(M + 5) < M, y, np.nan), "x": x, "D": v})
            fit = saelib.robust_model("y ~ x", data, variance="D")
            tables = {"fay_herriot": saelib.fay_herriot("y ~ x", data, variance="D").predict()}
            tables |= {name: fit.predict(name) for name in ("plain", "corrected", "mixture")}
            for name, table in tables.items():
                scores.add((A, shift, name), table, truth, y, groups)


def mixed(runs, rng, scores):
    """The robust model's own assumption: any area's effect may be an outlier, with variance 25."""
    for _ in range(runs):
        x, v = rng.normal(size=M), rng.permutation(D)
        truth = rng.normal(x, np.where(rng.random(M) < 0.1, 5, 1))
        y = rng.normal(truth, v**0.5)
        fit = saelib.robust_model("y ~ x", pd.DataFrame({"y": y, "x": x, "D": v}), variance="D")
        for name in ("plain", "corrected", "mixture"):
            scores.add((name,), fit.predict(name), truth, y, {"all": slice(M)})


def noise(runs, rng, scores):
    """A fifth of the areas, or all, have a noisy covariate. The last five are unsampled."""
    for A, every, C in [(1, 5, 1), (0.25, 5, 1), (1, 1, 0.25)]:
        c = np.where(np.arange(M + 5) % every == 0, C, 0.0)
        sampled = np.arange(M + 5) < M
        groups = {"noisy": sampled & (c > 0), "unsampled": ~sampled}
        groups |= {"exact": sampled & (c == 0)} if every > 1 else {}
        for _ in range(runs):
            x, v = rng.normal(0, 2, M + 5), np.append(rng.permutation(D), np.ones(5))
            truth = 3 * x + rng.normal(0, A**0.5, M + 5)
            y, seen = rng.normal(truth, v**0.5), rng.normal(x, c**0.5)
            data = pd.DataFrame({"y": np.where(sampled, y, np.nan), "x": seen, "D": v, "C": c})
            fits = {"fay_herriot": saelib.fay_herriot("y ~ x", data, variance="D")}
            for method in ("moments", "reml"):
                fits[method] = saelib.measurement_error_model(
                    "y ~ x", data, variance="D", covariate_variances={"x": "C"}, method=method
                )
            for name, fit in fits.items():
                scores.add((A, every, name), fit.predict(), truth, y, groups)


def scales(runs, rng, scores):
    """Both models under transformations. On the model's scale A and the median D are 0.1²."""
    true = {name: as_transform(name) for name in ("log", "logit", "arcsine")}
    for name, h in (true | {"box_cox": BoxCox(0.3)}).items():
        for _ in range(runs):
            x, v, c = rng.normal(size=M), rng.permutation(D) / 100, np.resize([0.25, 0], M)
            theta = (0.7 if name == "arcsine" else 1) + 0.15 * x + rng.normal(0, 0.1, M)
            truth, y = h.inverse(theta), h.inverse(rng.normal(theta, v**0.5))
            data = pd.DataFrame({"y": y, "x": x, "seen": rng.normal(x, c**0.5), "D": v, "C": c})
            options = {"transformed_variance": "D", "transform": name}
            robust = saelib.robust_model("y ~ x", data, **options)
            noisy = saelib.measurement_error_model(
                "y ~ seen", data, covariate_variances={"seen": "C"}, **options
            )
            for model, fit in {"robust": robust, "measurement error": noisy}.items():
                table = fit.predict(n_boot=50, rng=rng)
                scores.add((name, model), table, truth, y, {"all": slice(M)})


if __name__ == "__main__":
    warnings.simplefilter("ignore", saelib.SaeWarning)
    studies = {study.__name__: study for study in (outliers, mixed, noise, scales)}
    for name in sys.argv[1:2] or studies:
        found = Scores()
        studies[name](int(sys.argv[2]) if sys.argv[2:] else 300, np.random.default_rng(1), found)
        found.show()
