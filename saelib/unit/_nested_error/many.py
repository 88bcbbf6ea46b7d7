"""Fit many simulated populations at once, on plain arrays: the entry for the studies."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from saelib._inference import Prediction
from saelib._numerics import Array, Mask, Rows
from saelib.transforms import Family
from saelib.unit._indicators import Indicator
from saelib.unit._nested_error.area_effects import Areas
from saelib.unit._nested_error.averages import Average
from saelib.unit._nested_error.model import Model
from saelib.unit._nested_error.simulation import UnitRequest
from saelib.unit._population import Block, Population
from saelib.unit._sample import Sample


def predictor_of_means(
    X: Array, codes: Rows, sampled: Mask, y: Array, h: Family
) -> Callable[..., Prediction]:
    """Fit the sample of each row of y by REML, and return a function that predicts area means.

    The units are sorted by their area's code, and every area is sampled. The function takes the
    options of `NestedErrorFit.predict`.
    """
    sample, sizes = Sample(X[sampled], codes[sampled]), np.bincount(codes).astype(float)
    rest, m = [Block(sample.to_coef.T @ X[~sampled].T, codes[~sampled])], len(sizes)
    population = Population(pd.RangeIndex(m), sizes, np.arange(m), sample.n, True, rest)
    model = Model(sample, True, h, y[:, sampled])
    areas = Areas(model.fit(), population)

    def predict(**options: Any) -> Prediction:
        return Average(model, areas, Indicator("mean"), UnitRequest(**options)).predict()

    return predict
