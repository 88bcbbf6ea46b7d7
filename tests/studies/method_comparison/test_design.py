from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from saelib import InputError
from saelib.datasets import load_swiss
from saelib.studies._repeated import Study
from saelib.studies.method_comparison import _design as comparison
from saelib.studies.swiss import _design as swiss

FRAME = comparison.make_frame()
POPULATION = comparison.draw_population(FRAME, "lognormal", 1)
SAMPLE = comparison.draw_sample(POPULATION, 2)
DIRECT = {"Direct": comparison.mean_methods()["Direct"]}


@pytest.mark.parametrize(
    ("errors", "law"),
    [
        ("gamma", stats.gamma(1.5, scale=1 / 1.5)),
        ("lognormal", stats.lognorm(np.sqrt(np.log(5 / 3)), scale=np.sqrt(3 / 5))),
    ],
)
def test_both_laws_have_the_same_mean_and_variance(errors, law):
    w = comparison.draw_population(FRAME, errors, 3, area_sd=0)["y"] / FRAME["x"]
    np.testing.assert_allclose(law.stats(), [1, 2 / 3])
    assert stats.kstest(w, law.cdf).pvalue > 1e-4


def test_a_sample_has_the_stated_sizes_and_no_repeats():
    assert SAMPLE.groupby("area").size().tolist() == [5, 10, 15, 30] * 10
    assert not SAMPLE.duplicated(["area", "unit"]).any()


def test_the_stable_variance_keeps_the_smoothed_cv():
    table = comparison.mean_table(SAMPLE, FRAME)
    synthetic = table["x"] * (table["estimate"] / table["x"]).mean()
    np.testing.assert_allclose(
        table["stable_variance"] / synthetic**2, table["smoothed_variance"] / table["estimate"] ** 2
    )


def test_the_effective_sample_size_gives_the_hypergeometric_variance():
    n_eff = comparison.rate_table(SAMPLE, FRAME)["n_eff"][3]
    assert 0.2 * 0.8 / n_eff == pytest.approx(stats.hypergeom(100, 20, 30).var() / 30**2)


def test_the_direct_rate_has_wilsons_interval():
    table = comparison.rate_methods()["Direct"](SAMPLE, FRAME)
    for p in table["lower"], table["upper"]:
        allowed = stats.norm.ppf(0.975) ** 2 * p * (1 - p) / table["n_eff"]
        np.testing.assert_allclose((table["estimate"] - p) ** 2, allowed, atol=1e-12)


@pytest.mark.parametrize("target", ["mean", "rate"])
def test_every_model_beats_the_unbiased_direct_estimate(target):
    methods = comparison.mean_methods() if target == "mean" else comparison.rate_methods()
    study = comparison.simulate(methods, "lognormal", target=target, replicates=5, rng=4)
    scores = comparison.score(study).value
    assert abs(scores.at["Direct", "bias"]) < 20
    assert (scores["MSE"].drop("Direct") < 100).all()
    assert (scores["coverage"].dropna() > 75).all()


def test_a_result_depends_on_neither_the_rivals_nor_the_workers():
    method = {"Unit log": comparison.rate_methods()["Unit log"]}
    options = {"target": "rate", "ground": "gamma", "replicates": 2, "rng": 5}
    alone = comparison.simulate(method, **options)
    together = comparison.simulate(DIRECT | method, n_jobs=2, **options)
    pd.testing.assert_frame_equal(alone.upper["Unit log"], together.upper["Unit log"])


def test_the_swiss_ground_is_that_of_the_case_study():
    ours = comparison.simulate(DIRECT, "swiss", replicates=3, rng=6)
    theirs = swiss.repeated_samples({"Direct": swiss.direct}, replicates=3, rng=6)
    np.testing.assert_allclose(ours.upper["Direct"], theirs.upper["Direct"])


def test_the_swiss_rate_is_the_share_below_the_line():
    study = comparison.simulate(DIRECT, "swiss", target="rate", replicates=2, rng=6)
    zurich = load_swiss().query("canton == 1")["building_area"]
    assert study.truth[1].tolist() == [(zurich < 10).sum() / 171] * 2


def test_the_other_predictors_share_the_fit_of_their_model():
    frame = {"sample": SAMPLE, "frame": FRAME}
    methods = comparison.mean_methods() | comparison.predictors()
    estimate = {k: method(**frame)["estimate"] for k, method in methods.items() if "log" in k}
    np.testing.assert_allclose(estimate["Area log, Slud–Maiti"], estimate["Area log"])
    assert (estimate["Area log, naive"] < estimate["Area log, Taylor"]).all()
    assert (estimate["Area log, Taylor"] < estimate["Area log"]).all()
    assert (estimate["Unit log, corrected"] < estimate["Unit log"]).all()


def test_scores_of_a_small_study():
    truth = pd.DataFrame([[10.0, 100.0]] * 3)
    estimate = {"Direct": truth * [1.2, 0.8], "High": truth * 1.1, "Bare": truth}
    half = {"Direct": truth * 0.3, "High": truth * [0.05, 0.25], "Bare": truth * np.nan}
    lower, upper = ({k: estimate[k] + sign * half[k] for k in half} for sign in (-1, 1))
    study = Study(estimate, lower, upper, truth, Counter())
    expected = [[0, 100, 100, 100], [10, 25, 50, 50], [0, 0, np.nan, np.nan]]
    np.testing.assert_allclose(comparison.score(study).value, expected, atol=1e-9)
    absolute = comparison.score(study, relative=False).value.loc["High"]
    np.testing.assert_allclose(absolute, [550, 25, 50, 100 * 25.5 / 33])
    with pytest.raises(InputError, match="baseline 'Other'"):
        comparison.score(study, "Other")


def test_cost_is_the_least_time_over_that_of_the_first_method(monkeypatch):
    ticks = iter([0, 4, 0, 2, 0, 6, 0, 9])
    monkeypatch.setattr(comparison.time, "process_time", lambda: next(ticks))
    methods = dict.fromkeys("ab", lambda sample, frame: sample)
    assert comparison.relative_cost(methods, SAMPLE, FRAME, 2).to_dict() == {"a": 1, "b": 3}


@pytest.mark.parametrize("bad", [{"target": "median"}, {"ground": "normal"}, {"replicates": 1}])
def test_bad_options_are_named(bad):
    options = {"methods": DIRECT, "target": "mean", "ground": "gamma", "replicates": 2}
    with pytest.raises(InputError, match=next(iter(bad))):
        comparison.simulate(**options | bad)
