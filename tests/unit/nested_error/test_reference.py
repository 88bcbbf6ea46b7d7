"""The answers of R's lme4 and sae. tests/reference/README.md says how they were made."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saelib

REFERENCE = Path(__file__).parents[2] / "reference"
FILES = [
    f for f in pd.read_csv(REFERENCE / "index.csv")["file"] if f.startswith(("corn", "bhf", "logn"))
]


@pytest.mark.parametrize("file", FILES)
def test_case(file):
    name, values = file.split("__")[0], json.loads((REFERENCE / file).read_text())["values"]
    data = pd.read_csv(REFERENCE / f"{name}.csv").rename_axis("id").reset_index()
    method = "ml" if file.endswith("_ml.json") else "reml"
    fit = saelib.nested_error(
        "y ~ corn_pixel + soybeans_pixel" if name == "corn" else "y ~ x1 + x2",
        data.dropna(subset="y"),
        area="area",
        method=method,
        transform="log" if name == "logn_m25" else "identity",
    )
    ours = {
        "sigma2_u": fit.area_variance,
        "sigma2_e": fit.unit_variance,
        "beta": fit.coef,
        "se": fit.coef_se,
        "loglik": fit._model.basic.fit().loglik(method == "reml")[0],
    }
    if "ranef" in values:
        ours["ranef"] = fit.area_effects.loc[values["area"]]
    if "sae_bhf" in file:
        table = fit.predict_from_means(pd.read_csv(REFERENCE / f"{name}_pop.csv"))
        ours["estimate"] = table.loc[values["area"], "estimate"]
    for key in ours.keys() & values.keys():
        assert_allclose(ours[key], values[key], rtol=1e-5, err_msg=key)
    if "sae_eb" in file:
        options = {"indicator": "headcount", "poverty_line": 10.6} if "headcount" in file else {}
        table = fit.predict(data, unit="id", mse=None, **options).loc[values["area"]]
        assert (
            np.abs(table["estimate"] - values["estimate"]) < 4 * np.array(values["mc_se"])
        ).all()
