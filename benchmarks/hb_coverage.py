"""Coverage of 95% intervals under the Fay–Herriot model, overall and where REML gives zero."""

import numpy as np

from saelib.area import fit_many

RUNS = 1000

if __name__ == "__main__":
    rng = np.random.default_rng(1)
    print("areas, A, share of zeros, then for each method: coverage (standard error), in percent")
    for m, A in [(15, 0.1), (15, 0.5), (15, 1.0), (30, 0.25), (30, 0.5), (50, 0.25)]:
        D, X = np.linspace(0.5, 2, m), np.column_stack([np.ones(m), rng.normal(size=m)])
        theta = rng.normal(0, np.sqrt(A), (RUNS, m))
        y = rng.normal(theta, np.sqrt(D))
        zero = fit_many(y, X, D).area_variance == 0
        cells = [f"{m}, {A}, {zero.mean():.0%}"]
        for method in ("reml", "reml_yl", "hb"):
            p = fit_many(y, X, D, method=method).predict()
            covered = 100 * ((p.lower < theta) & (theta < p.upper)).mean(axis=1)
            both = (
                f"{c.mean():.1f} ({c.std() / len(c) ** 0.5:.1f})" for c in (covered, covered[zero])
            )
            cells.append(f"{method} {', at zero '.join(both)}")
        print(" | ".join(cells))
