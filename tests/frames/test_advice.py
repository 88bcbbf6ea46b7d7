"""Each case makes a mistake, finds the advice in the message, and then follows that advice."""

import numpy as np
import pandas as pd
import pytest

import saelib
from saelib import InputError
from saelib.transforms import BoxCox, Log, Logit

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
NAN = np.nan
FH, LINK, GAMMA = saelib.fay_herriot, saelib.link_model, saelib.gamma_model
SHARES = {"scale": 0.005}


def run(frame, model=FH, formula="y ~ x", predict=None, rows=30, scale=1, cells=None, **options):
    """`cells` changes the row numbered 2."""
    frame = frame.iloc[:rows].assign(y=frame["y"] * scale, se=frame["se"] * scale, d=0.01)
    for name, value in (cells or {}).items():
        frame[name] = frame[name].astype(object).mask(frame.index == 2, value)
    options = {k: v for k, v in ({"se": "se"} | options).items() if v is not None}
    return model(formula, frame, **options).predict(**{"n_boot": 5, "rng": 1} | (predict or {}))


ARCSINE = {"transform": "arcsine", "se": None, "n": "n"}
ZERO, EMPTY = {"cells": {"se": 0}}, {"cells": {"y": NAN, "se": NAN}}
LOG_OF_ZERO = {"transform": "log", "cells": {"y": 0}}
COUNTS = {"model": saelib.binomial_model, "se": None, "n": "n"}
POOLED_GAMMA = {"model": GAMMA, "sample_size": "n"}
AREA_CASES = [
    (ZERO, "zero_variance='exact'", {"zero_variance": "exact"}),
    (ZERO, "zero_variance='unsampled'", {"zero_variance": "unsampled"}),
    (ZERO, "sample_size=", {"sample_size": "n"}),
    (ZERO | {"model": LINK}, "zero_variance='exact'", {"zero_variance": "exact"}),
    ({"cells": {"se": NAN}}, "leave both empty", EMPTY),
    ({"cells": {"se": -999}}, "direct estimate empty", EMPTY),
    ({"cells": {"y": "n/a"}}, "Leave the cell empty", {"cells": {"y": NAN}}),
    ({"cells": {"x": NAN}}, "leave the covariate out", {"formula": "y ~ 1"}),
    ({"cells": {"x": "2.5"}}, "pandas.to_numeric", {"cells": {"x": 2.5}}),
    ({"cells": {"g": "new", "y": NAN}, "formula": "y ~ g"}, "covariate out", {"formula": "y ~ 1"}),
    ({"formula": "np.log(y) ~ x"}, "transform=", {"formula": "y ~ x", "transform": "log"}),
    ({"formula": "y ~ 0"}, "'y ~ 1'", {"formula": "y ~ 1"}),
    (LOG_OF_ZERO, "Log(shift=...)", {"transform": Log(shift=1)}),
    (LOG_OF_ZERO, "direct estimate empty", {"cells": {"y": NAN}}),
    (LOG_OF_ZERO | {"transform": "box_cox"}, "BoxCox(shift=", {"transform": BoxCox(shift=1)}),
    ({"transform": "logit"}, "upper=100", {"transform": Logit(upper=100), "scale": 0.5}),
    (SHARES | {"transform": "logit", "cells": {"y": 0}}, "'arcsine', with n=", ARCSINE),
    (SHARES | {"transform": "arcsine", "cells": {"y": 0}}, "n= alone", ARCSINE),
    (SHARES | {"se": None, "n": "n", "cells": {"y": 0}}, "transform='arcsine'", ARCSINE),
    (ARCSINE | {"scale": 0.5}, "divide them by 100", SHARES),
    (ARCSINE | SHARES | {"cells": {"n": 0}}, "estimate empty", {"cells": {"n": 0, "y": NAN}}),
    (ARCSINE | SHARES | {"sample_size": "n"}, "Leave it out", {"sample_size": None}),
    ({"method": "hb", "rows": 5}, "method='reml_yl'", {"method": "reml_yl"}),
    ({"method": "hb", "predict": {"mse": "bootstrap"}}, "method='reml'", {"method": "reml"}),
    ({"rows": 2}, "fewer terms", {"formula": "y ~ 1"}),
    ({"rows": 3, "transform": "box_cox"}, "Fix the transformation's", {"transform": BoxCox(0.5)}),
    ({"transform": "box_cox", "predict": {"mse": "analytic"}}, "mse='auto'", {"predict": {}}),
    ({"model": LINK, "link": "box_cox"}, "value for lam", {"link": BoxCox(0.5)}),
    (
        {"model": LINK, "cells": {"y": -1, "se": 0}, "zero_variance": "exact"},
        "zero_variance='unsampled'",
        {"zero_variance": "unsampled"},
    ),
    (COUNTS | {"cells": {"n": NAN}}, "'y' empty too", {"cells": {"n": NAN, "y": NAN}}),
    (COUNTS | {"predict": {"mse": "bootstrap"}}, "method='ml'", {"method": "ml"}),
    (
        COUNTS | {"method": "ml", "formula": "y ~ g", "cells": {"g": "new", "y": 0}},
        "method='hb'",
        {"method": "hb"},
    ),
    ({"model": GAMMA}, "sample_size=", {"sample_size": "n"}),
    ({"model": GAMMA}, "dispersion= alone", {"se": None, "dispersion": "d"}),
    (POOLED_GAMMA | {"cells": {"y": -1}}, "Use fay_herriot", {"model": FH}),
    (POOLED_GAMMA | {"cells": {"y": 0}, "power": 2}, "power=1.5", {"power": 1.5}),
]


@pytest.mark.parametrize(("mistake", "advice", "remedy"), AREA_CASES)
def test_advice_about_a_table_of_areas(towns, mistake, advice, remedy):
    with pytest.raises(InputError) as caught:
        run(towns, **mistake)
    assert advice in str(caught.value)
    assert np.isfinite(run(towns, **mistake | remedy)[["estimate", "mse"]]).all(axis=None)


def test_predict_explains_how_to_predict_new_areas(model, towns):
    fit, new = model("y ~ x", towns), pd.DataFrame({"id": ["new"], "x": [3.0]})
    for call in (lambda: fit.predict(new), lambda: fit.predict(newdata=new)):
        with pytest.raises(InputError, match="add their rows to that table"):
            call()
    table = model("y ~ x", pd.concat([towns, new])).predict(mse=None)
    assert np.isfinite(table.loc["new", "estimate"])


def test_advice_about_a_sample_of_units(sample, census):
    def fit(data, formula="y ~ x", **options):
        return saelib.nested_error(formula, data, area="area", **options)

    zero = sample.assign(y=sample["y"].mask(sample.index == 0, 0))
    with pytest.raises(InputError, match=r"Log\(shift=\.\.\.\) to move the values\.$"):
        fit(zero, transform="log")
    logged = fit(zero, transform=Log(shift=1))
    means = census.groupby("area")[["x"]].mean().assign(N=30)
    with pytest.raises(InputError, match=r"Use predict\(\) with the population"):
        logged.predict_from_means(means)
    with pytest.raises(InputError, match="needs unit="):
        logged.predict(census, predictor="mbde")
    with pytest.raises(InputError, match="mse='bootstrap'"):
        logged.predict(census, predictor="mbde", unit="unit", mse="analytic")
    tables = [
        logged.predict(census, predictor="mbde", unit="unit", mse="bootstrap", n_boot=5, rng=1)
    ]

    with pytest.raises(InputError, match="Remove those rows"):
        fit(zero.replace({"y": {0: NAN}}))
    tables.append(fit(zero.iloc[1:]).predict(census))
    with pytest.raises(InputError, match=r"Use center\(\)"):
        fit(sample, "y ~ I(x - x.mean())").predict(census)
    tables.append(fit(sample, "y ~ center(x)").predict(census))
    curved = fit(sample, "y ~ np.log(x)")
    with pytest.raises(InputError, match=r"Add a column called 'np.log\(x\)'"):
        curved.predict_from_means(means)
    means["np.log(x)"] = np.log(census["x"]).groupby(census["area"]).mean()
    tables.append(curved.predict_from_means(means))
    assert all(len(table) == 12 and (table["mse"] > 0).all() for table in tables)


@pytest.mark.parametrize(
    ("mistake", "advice", "remedy"),
    [
        ({"y": "gappy"}, "missing='drop'", {"missing": "drop"}),
        ({"strata": "lonely"}, "lonely_stratum='adjust'", {"lonely_stratum": "adjust"}),
        ({"strata": "lonely"}, "'certainty'", {"lonely_stratum": "certainty"}),
    ],
)
def test_advice_about_direct_estimates(sample, mistake, advice, remedy):
    sample = sample.assign(gappy=sample["y"].mask(sample.index == 0), lonely=sample.index == 0)
    options = {"y": "y", "area": "area"} | mistake
    with pytest.raises(InputError, match=advice):
        saelib.direct(sample, **options)
    assert (saelib.direct(sample, **options | remedy)["se"] > 0).all()
