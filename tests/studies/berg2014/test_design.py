"""The simulation of Berg and Chandra: its populations, its scoring and its summaries."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import saelib
from saelib.studies.berg2014 import _design as study, _printed as paper


def test_the_design_has_the_papers_sizes():
    assert (len(study.CODES), study.SAMPLED.sum()) == (9990, 375)
    assert_array_equal(np.bincount(study.CODES[study.SAMPLED]), study.SAMPLE_SIZES)
    assert paper.TABLE_3.loc[(1, 20), "Karlberg"] == 6.052


@pytest.mark.parametrize("departure", study.DEPARTURES)
def test_departures_keep_the_mean_and_variance_of_the_errors(departure):
    design = study.Design.printed(1, departure)
    x, y = design.draw(300, np.random.default_rng(0))
    t = (x - paper.MEAN_X) / design.sd_x
    bend = -0.1 * (t**2 - 1) * (departure == "curvature")
    error = np.log(y) - paper.INTERCEPT - paper.SLOPE * x - bend
    assert abs(error.mean()) < 0.03
    assert_allclose(error.var(), design.sd_u**2 * (1 + 1 / design.ratio), rtol=0.04)


def test_moments_agree_with_simulation():
    design, rng = study.Design(0.3, 0.2, 0.2), np.random.default_rng(0)
    y = np.concatenate([design.draw(10, rng)[1] for _ in range(30)])
    assert_allclose([y.mean(), y.var()], design.moments(), rtol=0.03)


def test_scores_are_those_of_the_public_interface():
    x, y = study.Design.printed(3).draw(2, np.random.default_rng(0))
    scores = study.score(x, y)
    frame = pd.DataFrame({"area": study.CODES, "x": x, "y": y[1]}).reset_index()
    fit = saelib.nested_error("y ~ x", frame[study.SAMPLED], area="area", transform="log")
    truth = frame.groupby("area")["y"].mean()
    options = [{"predictor": "mbde"}, {"predictor": "karlberg"}, {}, {"correct_bias": True}]
    for name, option in zip(study.PREDICTORS, options, strict=True):
        table = fit.predict(frame, unit="index", mse=None, **option)
        assert_allclose(scores[name][1] + truth, table["estimate"])
    assert_allclose(scores["mse"][1], fit.predict(frame, unit="index")["mse"])


def test_standard_errors_count_runs_that_share_covariates_once():
    runs = study.simulate(study.Design.printed(1), 40, shared=4, rng=0)
    hits = 100 * runs.values["normal"][:, 15:].reshape(10, -1).mean(axis=1)
    coverage = runs.coverage()
    assert_allclose(coverage.value.loc[20, "normal"], hits.mean())
    assert_allclose(coverage.se.loc[20, "normal"], hits.std(ddof=1) / np.sqrt(10))


def test_bad_input():
    with pytest.raises(saelib.InputError, match="sets 1 to 4"):
        study.Design.printed(5)
    with pytest.raises(saelib.InputError, match="departure"):
        study.Design.printed(1, "other")
    with pytest.raises(saelib.InputError, match="multiple"):
        study.simulate(study.Design.printed(1), 15, shared=10)
