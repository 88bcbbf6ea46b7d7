from functools import partial

import numpy as np
import pandas as pd
import pytest

import saelib

MODELS = {
    "reml": partial(saelib.fay_herriot, area="id", se="se"),
    "hb": partial(saelib.fay_herriot, area="id", se="se", method="hb"),
    "pooled": partial(saelib.fay_herriot, area="id", se="se", sample_size="n"),
    "link": partial(saelib.link_model, area="id", se="se", link="identity"),
    "binomial": partial(saelib.binomial_model, area="id", n="n"),
    "poisson": partial(saelib.poisson_model, area="id", exposure="n"),
    "gamma": partial(saelib.gamma_model, area="id", se="se", sample_size="n"),
}


@pytest.fixture(params=MODELS)
def model(request):
    return MODELS[request.param]


@pytest.fixture
def towns():
    """Thirty areas that suit every area-level model. The last is unsampled."""
    rng = np.random.default_rng(3)
    x = rng.uniform(1, 5, 30).round(2)
    y = (40 + 6 * x + rng.normal(0, 14, 30)).round()
    y[-1] = np.nan
    ids = [f"t{i:02}" for i in range(30)]
    regions = ["hill", "coast", "plain"] * 10
    return pd.DataFrame({"id": ids, "y": y, "x": x, "g": regions, "se": 4.0, "n": 200})


@pytest.fixture
def census():
    rng = np.random.default_rng(4)
    area, x, k = np.repeat(np.arange(12), 30), rng.uniform(10, 50, 360), rng.integers(1, 4, 360)
    y = 20 + x + 3 * k + rng.normal(0, 5, 12)[area] + rng.normal(0, 4, 360)
    return pd.DataFrame({"area": area, "unit": np.arange(360), "x": x, "k": k, "y": y})


@pytest.fixture
def sample(census):
    return census.groupby("area").head(6).copy()
