"""The figures printed in Sugasawa and Kubokawa's discussion paper of December 2013."""

import numpy as np
import pandas as pd

#: The sampling variances of the five groups of six areas (Section 5.1).
PATTERNS = {
    "a": (0.1, 0.2, 0.3, 0.4, 0.5),
    "b": (0.1, 0.3, 0.5, 0.8, 1.0),
    "c": (0.1, 0.4, 0.7, 1.1, 1.5),
}
LAMBDAS = (0.2, 0.6, 1.0)
SETTINGS = pd.MultiIndex.from_product([list(PATTERNS), LAMBDAS], names=["pattern", "λ"])
GROUPS = ["G1", "G2", "G3", "G4", "G5"]

#: The data sets behind Tables 1 and 2, those behind Table 3, and the bootstrap samples for each.
REPLICATES, MSE_REPLICATES, BOOTSTRAP_REPLICATES = 100_000, 5_000, 1_000


def _by_setting(**columns: list[float]) -> pd.DataFrame:
    return pd.DataFrame(columns, index=SETTINGS)


#: Table 1: the mean of λ̂, of Â and of 100 μ̂, under the column keys (method, quantity).
TABLE_1 = pd.concat(
    {
        "ML": _by_setting(
            lam=[0.40, 0.72, 1.12, 0.37, 0.71, 1.12, 0.35, 0.70, 1.11],
            A=[1.25, 1.26, 1.30, 1.26, 1.26, 1.31, 1.24, 1.26, 1.31],
            mu=[-0.12, -0.13, -0.14, -0.22, -0.21, -0.20, 0.23, 0.24, 0.24],
        ),
        "REML": _by_setting(
            lam=[0.36, 0.67, 1.06, 0.34, 0.67, 1.07, 0.32, 0.67, 1.07],
            A=[1.14, 1.11, 1.12, 1.14, 1.12, 1.13, 1.14, 1.11, 1.13],
            mu=[-0.12, -0.13, -0.15, -0.21, -0.19, -0.19, 0.23, 0.24, 0.24],
        ),
        "PR": _by_setting(
            lam=[0.41, 0.72, 1.10, 0.38, 0.71, 1.15, 0.36, 0.70, 1.11],
            A=[1.32, 1.31, 1.24, 1.33, 1.32, 1.36, 1.38, 1.37, 1.41],
            mu=[-0.39, -0.39, -0.41, 0.17, 0.15, 0.14, -0.18, -0.20, -0.20],
        ),
        "FH": _by_setting(
            lam=[0.41, 0.72, 1.12, 0.37, 0.71, 1.12, 0.35, 0.70, 1.11],
            A=[1.25, 1.26, 1.30, 1.26, 1.26, 1.30, 1.24, 1.25, 1.30],
            mu=[0.21, 0.20, 0.20, 0.05, 0.05, 0.05, -0.26, -0.20, -0.30],
        ),
        "log": _by_setting(
            A=[0.90, 0.66, 0.46, 0.88, 0.61, 0.41, 0.86, 0.58, 0.38],
            mu=[-0.04, -0.04, -0.03, -0.10, -0.06, -0.03, 0.04, 0.08, 0.11],
        ),
    },
    axis=1,
)

#: Table 2: 100 times the MSE of the EBLUP.
TABLE_2 = _by_setting(
    G1=[12.9, 14.3, 16.1, 12.8, 14.3, 15.6, 12.7, 14.1, 15.5],
    G2=[21.2, 23.0, 25.0, 28.6, 31.2, 32.9, 35.2, 37.7, 40.0],
    G3=[28.4, 30.6, 32.7, 40.3, 43.4, 45.7, 50.0, 53.0, 55.8],
    G4=[34.6, 36.9, 39.3, 53.2, 56.5, 59.0, 62.9, 66.3, 68.9],
    G5=[39.9, 42.4, 45.0, 59.5, 63.3, 65.4, 71.4, 74.7, 77.2],
)

#: Table 2, in brackets: the percentage by which that MSE is below the direct predictor's.
TABLE_2_GAIN = _by_setting(
    G1=[13.8, 9.5, 6.0, 12.9, 7.6, 10.1, 12.7, 8.3, 6.9],
    G2=[20.8, 16.3, 13.5, 25.5, 19.5, 19.2, 28.7, 24.5, 22.9],
    G3=[26.4, 20.5, 17.8, 34.5, 29.1, 27.4, 40.2, 36.7, 33.3],
    G4=[31.1, 26.0, 22.9, 44.8, 39.6, 37.8, 51.4, 48.2, 45.8],
    G5=[35.4, 29.4, 27.5, 50.1, 44.8, 43.5, 59.0, 55.7, 54.0],
)

#: Table 3: 100 times the mean of the MSE estimator (19).
TABLE_3 = _by_setting(
    G1=[15.1, 16.5, 18.7, 15.1, 16.6, 18.8, 14.5, 16.3, 18.9],
    G2=[23.8, 25.4, 27.8, 31.4, 33.3, 35.9, 37.5, 39.8, 43.1],
    G3=[31.2, 32.9, 35.6, 43.8, 45.7, 48.3, 52.6, 55.1, 58.7],
    G4=[37.7, 39.3, 42.1, 57.2, 59.1, 61.5, 66.1, 68.5, 72.3],
    G5=[43.2, 44.9, 47.7, 63.9, 65.7, 67.8, 75.1, 77.4, 81.2],
)

#: Table 3, in brackets: its relative bias, in per cent.
TABLE_3_BIAS = _by_setting(
    G1=[17.2, 16.0, 16.4, 18.2, 16.1, 20.4, 15.8, 15.5, 22.0],
    G2=[11.9, 10.1, 11.8, 9.9, 7.2, 8.9, 6.7, 5.6, 7.8],
    G3=[9.9, 7.4, 8.8, 8.5, 5.4, 5.7, 5.4, 3.9, 5.3],
    G4=[8.8, 6.7, 6.9, 7.4, 4.5, 4.3, 5.1, 3.4, 4.9],
    G5=[8.2, 5.8, 5.8, 7.4, 3.8, 3.6, 5.2, 3.5, 5.2],
)

#: Table 4: education spending around Tokyo in November 2011, on the transformed scale.
TABLE_4 = pd.DataFrame(
    np.array(
        [
            [0.112, -0.215, -0.161, -0.188, 0.075],
            [0.444, 0.002, -0.158, -0.125, 0.111],
            [0.110, -0.752, -0.092, -0.429, 0.073],
            [0.056, 0.213, 0.461, 0.294, 0.058],
            [0.536, 1.681, 0.187, 0.451, 0.120],
            [0.026, 0.464, 0.315, 0.437, 0.030],
            [0.188, 1.068, 0.235, 0.551, 0.097],
        ]
    ),
    index=["Ibaraki", "Tochigi", "Gunma", "Saitama", "Chiba", "Tokyo", "Kanagawa"],
    columns=["D", "direct", "synthetic", "eblup", "mse"],
)

#: Section 5.3: Â under the dual power transformation and under the log.
AREA_VARIANCE = {"dual_power": 0.11, "log": 0.06}
