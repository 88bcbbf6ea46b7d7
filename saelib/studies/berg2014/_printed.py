"""The tables of Berg and Chandra's conference paper, as printed in the version we read."""

import pandas as pd

REPLICATES = 2_000
MEAN_X, INTERCEPT, SLOPE = 3.253, -1.62, 0.9
SETS = pd.Index([1, 2, 3, 4], name="set")

#: `ratio` is σu²/σe². `mean` and `variance` are those of y.
TABLE_1 = pd.DataFrame(
    [
        [1.58, 0.51, 0.55, 16, 4493],
        [1.58, 0.16, 0.35, 16, 4493],
        [1.24, 0.45, 0.71, 15.5, 4006],
        [1.24, 0.15, 0.46, 15.5, 5006],
    ],
    SETS,
    ["sd_x", "ratio", "sd_u", "mean", "variance"],
)


def _table(rows: list[list[float]], predictors: list[str]) -> pd.DataFrame:
    """The paper has a row for each set. We have one for each set and sample size."""
    index = pd.MultiIndex.from_product([SETS, [5, 20]], names=["set", "n"])
    return pd.DataFrame(pd.DataFrame(rows).to_numpy().reshape(8, -1), index, predictors)


#: Relative bias, in per cent, and its Monte Carlo standard error.
TABLE_2 = _table(
    [
        [-0.40, 0.03, -0.17, -0.09, -0.22, 0.42],
        [-0.06, -0.48, 0.21, -0.29, -0.21, 0.31],
        [0.64, -0.07, 1.31, -0.43, 0.01, 0.44],
        [0.49, 0.23, 1.44, -0.09, 0.03, 0.87],
    ],
    ["TrMBDE", "Karlberg", "EB"],
)
TABLE_2_SE = _table(
    [
        [0.33, 0.36, 0.24, 0.17, 0.33, 0.14],
        [0.37, 0.26, 0.23, 0.18, 0.22, 0.14],
        [0.55, 0.48, 0.33, 0.27, 0.46, 0.19],
        [0.61, 0.33, 0.29, 0.30, 0.29, 0.19],
    ],
    ["TrMBDE", "Karlberg", "EB"],
)

#: MSE as a multiple of the EB predictor's.
TABLE_3 = _table(
    [
        [1.809, 2.215, 1.478, 6.052],
        [2.781, 1.317, 1.766, 2.499],
        [2.747, 2.163, 2.115, 5.930],
        [4.481, 1.301, 2.653, 2.533],
    ],
    ["TrMBDE", "Karlberg"],
)
