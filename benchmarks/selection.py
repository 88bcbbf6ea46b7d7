"""What `select` does to the coverage of intervals, and how long it takes.

Usage: ``python -m benchmarks.selection [coverage|speed] [RUNS]``.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import saelib
from benchmarks.robust_coverage import D, Scores

SLOPES = [1, 0.5, 0.25]


def candidates(rows, count, rng):
    """Independent covariates, a formula with them all, and the part of y that they explain."""
    data = pd.DataFrame(rng.normal(size=(rows, count))).add_prefix("x")
    return data, f"y ~ {' + '.join(data)}", data.iloc[:, : len(SLOPES)].to_numpy() @ SLOPES


def coverage(runs, rng):
    """Three of the candidates matter, and A is 1. The last 20 areas are unsampled."""
    scores = Scores()
    for m, count in [(50, 10), (50, 25), (200, 25)]:
        groups = {"sampled": slice(m), "unsampled": slice(m, None)}
        for _ in range(runs):
            data, formula, mean = candidates(m + 20, count, rng)
            truth, v = rng.normal(mean, 1), np.resize(D, m + 20)
            y = rng.normal(truth, v**0.5)
            data = data.assign(y=np.where(np.arange(m + 20) < m, y, np.nan), D=v)
            full = saelib.fay_herriot(formula, data, variance="D")
            formulas = {"true terms": "y ~ x0 + x1 + x2", "all terms": formula}
            formulas |= {name: saelib.select(full, name).formula for name in ("aic", "bic")}
            for name, chosen in formulas.items():
                for method in ("reml", "hb"):
                    table = saelib.fay_herriot(chosen, data, variance="D", method=method).predict()
                    scores.add((m, count, name, method), table, truth, y, groups)
    scores.show()


def speed(_, rng):
    """A search by BIC among 100 terms, against one fit with all of them."""
    for rows, areas in [(300, 300), (3000, 3000), (5000, 100)]:
        data, formula, mean = candidates(rows, 100, rng)
        area = np.arange(rows) % areas
        data = data.assign(area=area, D=1, y=rng.normal(mean + rng.normal(size=areas)[area], 1))
        start = time.process_time()
        if rows == areas:
            full = saelib.fay_herriot(formula, data, variance="D")
        else:
            full = saelib.nested_error(formula, data, area="area")
        middle = time.process_time()
        best = saelib.select(full)
        search, one = time.process_time() - middle, middle - start
        print(
            f"{rows} rows, {areas} areas: {search:.1f} s, or {search / one:.0f} full fits;", end=" "
        )
        print(best.formula)


if __name__ == "__main__":
    warnings.simplefilter("ignore", saelib.SaeWarning)
    studies = {study.__name__: study for study in (coverage, speed)}
    for name in sys.argv[1:2] or studies:
        studies[name](int(sys.argv[2]) if sys.argv[2:] else 100, np.random.default_rng(1))
