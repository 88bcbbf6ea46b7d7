"""The time of the binomial model's ML fit, beside that of lme4's `glmer` with 25 nodes.

For 3,143 areas, lme4 took as long as 41 products of two 900 × 900 matrices, so those products
stand in for it and R is not needed. Run as ``python -m benchmarks.counts``, with
``OMP_NUM_THREADS=1`` and ``OPENBLAS_NUM_THREADS=1``, so that idle threads add no CPU time.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

import saelib
from benchmarks.work import least_cpu_time

AREAS, PRODUCTS = 3143, 41


def main() -> None:
    rng = np.random.default_rng(0)
    x, n = rng.normal(size=(2, AREAS)), rng.integers(2, 60, AREAS)
    cases = rng.binomial(n, expit(-2 + 0.6 * x[0] + 0.2 * x[1] + rng.normal(0, 0.6, AREAS)))
    data = pd.DataFrame({"cases": cases, "n": n, "x1": x[0], "x2": x[1]})
    a, b = rng.normal(size=(2, 900, 900))
    peer = PRODUCTS * least_cpu_time(lambda: a @ b)
    own = least_cpu_time(lambda: saelib.binomial_model("cases ~ x1 + x2", data, n="n", method="ml"))
    print(
        f"binomial ML fit, {AREAS:,} areas: saelib {1000 * own:.1f} ms; {PRODUCTS} products "
        f"{peer:.2f} s; ratio {peer / own:.0f}"
    )


if __name__ == "__main__":
    main()
