"""The coefficients of variation in Section 5.2 of Hirose, Ghosh and Ghosh (2023)."""

import numpy as np
import pandas as pd

from saelib._inference import description_of
from saelib.area import FayHerriotFit, arcsine_terms


def paper_mse(fit: FayHerriotFit) -> pd.DataFrame:
    """M1, the second-order estimator M0 of (3.11), and (3.12) with M1 as its fallback.

    Unlike `predict`, this lets an MSE be zero, as the paper does. ``M0 as printed`` keeps the
    (B − 2)² that the version we read has in M2, where we derive (3B − 4)². The fit must be on
    the paper's scale, ``Arcsine(centered=True)``.
    """
    e = description_of(fit).estimates
    terms = arcsine_terms(e)
    M1 = np.where(e.at_zero[0], 0.0, terms.M1[0])
    M0 = M1 + terms.M2[0] - terms.bias[0]
    wave = np.exp(e.g1 - 2 * e.A) * np.cos(2 * e.synthetic)
    slip = wave * e.B**2 * ((3 * e.B - 4) ** 2 - (e.B - 2) ** 2) * e.A_variance / 32
    columns = {"M1": M1, "M0": M0, "M": np.where(M0 > 0, M0, M1), "M0 as printed": M0 + slip[0]}
    return pd.DataFrame(columns, index=fit.area_variance_by_area.index)
