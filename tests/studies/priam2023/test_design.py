import numpy as np
import pytest

from saelib.area import fit_many
from saelib.studies.priam2023 import _design as study, _formulas as formulas
from saelib.transforms import Identity, Logit, SinhArcsinh


@pytest.mark.parametrize(
    "name",
    [
        "table_1",
        "table_2",
        "closed_forms",
        "box_cox_derivatives",
        "laplace",
        "blup_derivatives",
        "best_predictor",
        "bounded_inverse",
        "slud_maiti",
        "general_integral",
        "naive_curvature",
        "log_factor",
    ],
)
def test_formulas_that_hold(name):
    check = getattr(formulas, name)()
    np.testing.assert_allclose(check.printed, check.ours.value, atol=1e-5)


@pytest.mark.parametrize(
    "name", ["table_1_heading", "conditional_variance", "log_curvature", "influence_sum"]
)
def test_formulas_that_need_another_reading(name):
    check = getattr(formulas, name)()
    assert abs(check.printed - check.ours.value) > 0.01
    assert check.printed == pytest.approx(check.other.value, abs=1e-5)


def test_our_replacements_for_the_misprinted_formulas():
    kappa = (1 + 0.4 * 0.7) ** 2.5
    assert formulas.box_cox_curvature().ours.value == pytest.approx(0.6 * kappa**-0.8, abs=1e-6)
    d = Logit().derivatives(-0.5 + 0.4 * 1.3, 4)
    mended = (d[2] + 0.36 * d[4] / 2) * 0.6**2
    assert formulas.series_curvature().ours.value == pytest.approx(mended, abs=1e-7)


def test_mirrored_pairs_cancel_the_error_of_a_linear_predictor():
    result = study.compare(study.Design(Identity(), 5, 1, 20), study.TYPES, 20, rng=1)
    np.testing.assert_allclose(result.error["integral"], 0, atol=1e-7)


def test_compare_agrees_with_a_simulation_of_the_true_values():
    design, rng = study.Design(Logit(), -1.5, 1, 15), np.random.default_rng(2)
    theta = rng.normal(design.eta, 1, (8000, 15))
    z, mu = rng.normal(theta, np.sqrt(design.D)), Logit().inverse(theta)
    naive = fit_many(Logit().inverse(z), design.X, design.D, transform="logit").estimate("naive")
    gamma = 1 / (1 + design.D)
    best = Logit().normal_mean(design.eta + gamma * (z - design.eta), gamma * design.D)
    result = study.compare(design, {"naive": {"predictor": "naive"}}, 2000, rng=3)
    bias = 100 * ((naive - mu).mean(axis=0) / mu.mean(axis=0)).mean()
    ratio = ((naive - mu) ** 2).mean(axis=0) / ((best - mu) ** 2).mean(axis=0)
    assert result.bias().value["naive"] == pytest.approx(bias, abs=1)
    assert result.excess().value["naive"] == pytest.approx(100 * (ratio.mean() - 1), abs=2.5)


def test_a_predictor_that_fails_is_counted_and_not_averaged():
    result = study.compare(study.Design(SinhArcsinh(0, 1), 0, 1, 10), study.CORRECTIONS, 5, rng=4)
    assert result.refused["Laplace"] == 1
    assert list(result.bias().value.dropna().index) == list(result.refused.index.drop("Laplace"))


def test_uncertainty_of_the_linear_model():
    design = study.Design(Identity(), 0, 1, 60)
    V, X = 1 + design.D, design.X
    B, Q = design.D / V, np.linalg.inv(X.T / V @ X)
    added = B**2 * (np.einsum("ij,jk,ik->i", X, Q, X) + 2 / (V**-2).sum() / V)
    result = study.uncertainty(design, 200, n_boot=20, rng=5).value
    share = 100 * (added / (B + added)).mean()
    assert result["due to estimation"] == pytest.approx(share, rel=0.25)
    assert result["linearised"] == pytest.approx(share, rel=0.25)
    assert result["corrected bootstrap"] == pytest.approx(100, abs=8)
