from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import saelib

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


@pytest.fixture
def data():
    rng, m = np.random.default_rng(3), 60
    frame = pd.DataFrame(rng.normal(size=(m, 12)), columns=list("abcdefghijkl"))
    theta = frame["a"] - 0.7 * frame["c"] + rng.normal(0, 0.7, m)
    return frame.assign(
        y=20 + theta + rng.normal(0, 0.6, m),
        D=0.36,
        n=30,
        cases=rng.binomial(30, expit(theta)),
        kind=list("pqr") * 20,
        town=np.arange(m) % 10,
    )


def usual(formula, data, **options):
    return saelib.fay_herriot(formula, data, variance="D", **options)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_it_finds_the_best_of_all_subsets(data, criterion):
    terms = ["a", "b", "c", "C(kind)"]
    formulas = [f"y ~ {' + '.join(s) or 1}" for k in range(5) for s in combinations(terms, k)]
    values = pd.Series({f: getattr(usual(f, data), criterion) for f in formulas}).sort_values()
    best = saelib.select(usual(formulas[-1], data), criterion=criterion)
    assert best.selection["formula"].tolist() == values.index.tolist()
    assert_allclose(best.selection[criterion], values)
    assert best.formula == values.index[0] and "16 models" in best.summary()


def test_a_stepwise_search_ends_where_no_single_change_helps(data):
    terms = set("abcdefghijkl")
    best = saelib.select(usual(f"y ~ {' + '.join(sorted(terms))}", data), "aic")
    kept = set(best.coef.index[1:])
    assert all(usual(f"y ~ {' + '.join(kept ^ {t})}", data).aic > best.aic for t in terms)
    path = best.selection
    assert (path.groupby("start")["aic"].diff().dropna() < 0).all()
    assert path.loc[path["start"] == "smallest", "change"].tolist()[:3] == ["", "+ a", "+ c"]
    assert path["aic"].min() == pytest.approx(best.aic)


@pytest.mark.parametrize("search", ["exhaustive", "stepwise"])
def test_an_interaction_keeps_its_parts_and_keep_is_obeyed(data, search):
    data["y"] += 3 * data["b"] * data["d"]
    fit = usual("y ~ b * d + C(kind) * e", data)
    best = saelib.select(fit, search=search)
    assert best.formula == "y ~ b + d + b:d"
    for formula in best.selection["formula"]:
        terms = formula[4:].split(" + ")
        assert all(part in terms for term in terms for part in term.split(":"))
    assert "C(kind) + e" in saelib.select(fit, search=search, keep="e : C(kind)").formula


@pytest.mark.parametrize(
    "make",
    [
        lambda f, d: usual(f"y {f}", d, method="hb", transform="log"),
        lambda f, d: saelib.robust_model(f"y {f}", d, variance="D", k=2),
        lambda f, d: saelib.link_model(f"y {f}", d, variance="D"),
        lambda f, d: saelib.binomial_model(f"cases {f}", d, n="n", method="ml"),
        lambda f, d: saelib.poisson_model(f"cases {f}", d, exposure="n", method="ml"),
        lambda f, d: saelib.nested_error(f"y {f}", d, area="town", method="ml"),
    ],
)
def test_every_model_keeps_its_settings_and_its_own_copy_of_the_data(data, make):
    fit, expected = make("~ a + b + c", data), make("~ a + c", data)
    data.loc[:, "a"] = 0.0
    best = saelib.select(fit)
    assert best.summary().startswith(expected.summary()) and fit.selection is None
    assert np.isfinite(saelib.compare([best], cross_validate=3)["loo_mse"]).all()


def test_awkward_formulas_are_written_back(data):
    data = data.rename(columns={"y": "my y", "a": "a-1", "c": "C", "d": "hh.size"})
    formula = "`my y` ~ `a-1` + np.tanh(`C`) + {b + e} + bs(hh.size, df=3) + I(f**2) + Q('g')"
    fit = usual(formula, data)
    terms = ["a-1", "np.tanh(C)", "{b + e}", "bs(hh.size, df=3)", "I(f**2)", "Q('g')"]
    assert saelib.select(fit, keep=terms).coef.equals(fit.coef)
    assert saelib.select(usual("`my y` ~ 0 + kind + b", data)).formula == "`my y` ~ 0 + kind"
    assert saelib.select(usual("`my y` ~ 1", data)).formula == "`my y` ~ 1"


def test_it_continues_from_a_survey(data):
    towns = data.groupby("town")[["a", "b"]].mean()
    best = saelib.select(saelib.from_survey("y ~ a + b", data, towns, area="town"))
    assert "pooled_direct" in best.summary() and "saelib.select(fit, 'bic')" in best.summary()


def test_bad_input(data):
    fit = usual("y ~ (a + b + c + d + e + f) ** 2", data)
    for options, message in [
        ({"search": "exhaustive"}, "search='stepwise'"),
        ({"keep": "z"}, "not a term"),
        ({"criterion": "cp"}, "not known"),
    ]:
        with pytest.raises(saelib.InputError, match=message):
            saelib.select(fit, **options)
    with pytest.raises(saelib.InputError, match="at least 2"):
        saelib.compare([fit], cross_validate=1)


def test_cross_validation_with_equal_variances_is_the_press_of_least_squares(data):
    data, squares = data[:20].assign(D=0.01), {}
    for name in "ab":
        X = np.column_stack([np.ones(20), data[name]])
        H = X @ np.linalg.pinv(X)
        squares[name] = ((data["y"] - H @ data["y"]) / (1 - np.diag(H))) ** 2
    fits = {"b": usual("y ~ b", data), "a": usual("y ~ a", data[::-1])}
    table = saelib.compare(fits, cross_validate=True)
    assert_allclose(table["loo_mse"], [squares["a"].mean(), squares["b"].mean()])
    assert_allclose(table["delta_loo_se"], [0, (squares["b"] - squares["a"]).sem()])


def test_cross_validation_of_units_leaves_out_whole_areas(data):
    squares = []
    for town, own in data.groupby("town"):
        coef = saelib.nested_error("y ~ a", data[data["town"] != town], area="town").coef
        squares.append((own["y"].mean() - coef @ [1, own["a"].mean()]) ** 2)
    table = saelib.compare([saelib.nested_error("y ~ a", data, area="town")], cross_validate=True)
    assert table.loc[0, "loo_mse"] == pytest.approx(np.mean(squares))


def test_cross_validation_compares_counts_with_proportions_and_names_lost_areas(data):
    data = data.assign(share=data["cases"] / 30, own=data.index == 4)
    fits = [
        saelib.binomial_model("cases ~ a", data, n="n", method="ml"),
        saelib.fay_herriot("share ~ own", data, n="n", transform="arcsine"),
    ]
    with pytest.warns(saelib.SaeWarning, match="leaves out areas 4, "):
        table = saelib.compare(fits, cross_validate=6)
    assert table.index[0] == 0 and table["delta_aic"].isna().all()
