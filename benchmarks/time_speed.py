"""The time of the Rao–Yu model's fit, beside that of metafor's `rma.mv`, and how it grows.

For a 47 × 12 panel metafor took 2.75 s, on a machine where 41 products of two 900 × 900 matrices
took 1.55 s. So 72.7 such products stand in for it, and R is not needed. Run as
``python -m benchmarks.time_speed``, with ``OMP_NUM_THREADS=1`` and ``OPENBLAS_NUM_THREADS=1``.
"""

from functools import partial

import numpy as np
import pandas as pd

import saelib
from benchmarks.work import least_cpu_time

PERIODS, PRODUCTS = 12, 41 * 2.75 / 1.55


def panel(m: int) -> pd.DataFrame:
    rng = np.random.default_rng(m)
    (x1, x2), D = rng.normal(size=(2, m * PERIODS)), rng.uniform(0.2, 1, m * PERIODS)
    G = 0.6 + 0.5 * 0.6 ** abs(np.subtract.outer(range(PERIODS), range(PERIODS)))
    effects = rng.normal(size=(m, PERIODS)) @ np.linalg.cholesky(G).T
    y = 5 + x1 - x2 / 2 + effects.ravel() + rng.normal(0, np.sqrt(D))
    area, year = np.divmod(np.arange(m * PERIODS), PERIODS)
    return pd.DataFrame({"area": area, "year": year, "y": y, "x1": x1, "x2": x2, "D": D})


def fit(data: pd.DataFrame) -> saelib.TimeFit:
    return saelib.time_model("y ~ x1 + x2", data, area="area", time="year", variance="D")


def with_mse(data: pd.DataFrame) -> pd.DataFrame:
    return fit(data).predict()


def main() -> None:
    a, b = np.random.default_rng(0).normal(size=(2, 900, 900))
    peer = PRODUCTS * least_cpu_time(lambda: a @ b, 7)
    own, whole = (least_cpu_time(partial(work, panel(47)), 7) for work in (fit, with_mse))
    print(
        f"Rao–Yu REML fit, 47 × {PERIODS}: saelib {1000 * own:.1f} ms ({1000 * whole:.1f} ms with "
        f"the MSE); {PRODUCTS:.1f} products {peer:.2f} s; ratio {peer / own:.0f}"
    )
    small, large = (least_cpu_time(partial(with_mse, panel(m)), 2) for m in (3000, 30_000))
    print(
        f"the same with the MSE, 3,000 and 30,000 areas: {small:.2f} s, then {large:.2f} s; ratio "
        f"{large / small:.1f}"
    )


if __name__ == "__main__":
    main()
