import numpy as np
import pytest

from saelib import InputError
from saelib.area import fit_many
from saelib.studies import Simulated
from saelib.studies.sugasawa2015 import _design as study, _printed as printed, _theory as theory
from saelib.transforms import DualPower

D = study.sampling_variances("b")


def sample(size, D=D):
    return DualPower(0.6).inverse(study.draw(D, size, np.random.default_rng(1)))


@pytest.mark.parametrize(("method", "sign"), [("ML", 0), ("REML", 1), ("REML, sign reversed", -1)])
def test_likelihood_methods_solve_equation_8_with_their_sign(method, sign):
    fits = study.fit(sample(20), D, method)
    w = 1 / (fits.area_variance[:, None] + D)
    left = ((w * (fits.transformed - fits.coef)) ** 2).sum(axis=1)
    right = w.sum(axis=1) - sign * (w**2).sum(axis=1) / w.sum(axis=1)
    np.testing.assert_allclose(left, right, rtol=1e-7)


@pytest.mark.parametrize(("method", "degrees"), [("FH", 29), ("FH with m", 30)])
def test_moment_methods_solve_equation_6_with_their_degrees(method, degrees):
    fits = study.fit(sample(20), D, method)
    squares = (fits.transformed - fits.coef) ** 2 / (fits.area_variance[:, None] + D)
    np.testing.assert_allclose(squares.sum(axis=1), degrees, rtol=1e-7)


def test_five_term_draws_agree_with_the_library():
    y, n_boot = sample(1), 3000
    ours = Simulated.mean(study.five_term_draws(y, D, "REML", n_boot, np.random.default_rng(2))[0])
    library = study.fit(y, D, "REML").predict(
        scale="transformed", mse="five_term", n_boot=n_boot, rng=3
    )
    assert (abs(ours.value - library.mse[0]) < 4.5 * np.sqrt(2) * ours.se).all()


@pytest.mark.parametrize(("method", "k"), [("pr", 0), ("fh", 1), ("ml", 2), ("reml", 2)])
def test_variance_slope_is_the_derivative_of_the_estimate(method, k):
    D = study.sampling_variances("c", 3000)
    y, X = sample(60, D), np.ones((len(D), 1))
    low, high = (
        fit_many(y, X, D, transform=DualPower(lam), method=method).area_variance
        for lam in (0.599, 0.601)
    )
    slope = Simulated.mean((high - low) / 0.002)
    assert abs(slope.value - theory.variance_slope(D, 0.6, k)) < 4 * slope.se


def test_five_terms_add_up_to_the_mse_with_many_areas():
    terms = theory.expansion(study.sampling_variances("a", 600), 0.6, 300, rng=4).mean()
    extra = terms[["g2", "g3", "g4", "g5"]].sum()
    assert extra == pytest.approx(terms["mse"] - terms["g1"], rel=0.1)


def test_estimation_matches_the_printed_ml_rows():
    ours = study.estimation("ML", 300, rng=5).means.select(lambda t: t[["lam", "A"]])
    gap = abs(ours.value - printed.TABLE_1["ML"][["lam", "A"]])
    assert (gap < 0.005 + 4.5 * ours.se).all(axis=None)


def test_results_do_not_depend_on_the_number_of_workers():
    one, two = (study.mse_estimation("ML", 5, 2, rng=6, n_jobs=n).mean.value for n in (1, 2))
    assert one.equals(two)


def test_printed_biases_follow_from_the_printed_tables():
    """A check on our copy of three tables. One cell of the paper's is 1.6 points out."""
    gap = abs(100 * (printed.TABLE_3 / printed.TABLE_2 - 1) - printed.TABLE_3_BIAS)
    assert (gap > 0.8).to_numpy().sum() == 1


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="pattern"):
        study.sampling_variances("d")
    with pytest.raises(InputError, match="five equal groups"):
        study.sampling_variances("a", 32)
    with pytest.raises(InputError, match="method"):
        study.estimation("reml", 10)


def test_the_record_of_table_3_agrees_with_a_new_run():
    method, setting = "REML, sign reversed", ("b", 0.2)
    recorded = study.recorded_mse_estimation(method).mean
    fresh = study.mse_estimation(
        method, 400, 10, patterns={"b": printed.PATTERNS["b"]}, lambdas=[0.2], rng=1
    ).mean
    assert recorded.value.index.equals(printed.SETTINGS)
    difference = fresh.value.loc[setting] - recorded.value.loc[setting]
    assert (difference.abs() < 4 * np.hypot(fresh.se.loc[setting], recorded.se.loc[setting])).all()
