"""The designs' settings reach the simulated surveys."""

import numpy as np

from saelib.studies import sugasawa2017 as study


def test_the_best_predictors_mse_has_its_closed_form_under_the_log():
    design = study.mse_design("even", 0, A=0.4, mean=1, m=10, patterns={"even": [0.6] * 5})
    expected = np.exp(2 + 2 * 0.4) * (1 - np.exp(-0.4 * 0.6))
    np.testing.assert_allclose(design.leading_term(), np.full(10, expected))


def test_the_surveys_have_the_moments_that_were_asked_for():
    settings = {"A": 0.5, "beta": (2, -1), "variances": [1, 2, 3, 4, 5]}
    for design in (
        study.prediction_design(0.3, m=5, **settings),
        study.survey_design(5, lam=0.3, **settings),
    ):
        z = design.transform.forward(design.draw(20_000, np.random.default_rng(1)).y)
        assert design.lam == 0.3
        np.testing.assert_allclose(z.mean(axis=0), 0, atol=0.06)  # every x is 2
        np.testing.assert_allclose(z.var(axis=0), [1.5, 2.5, 3.5, 4.5, 5.5], rtol=0.05)


def test_the_auxiliary_observations_affect_only_the_methods_that_estimate_D():
    few, many = (
        study.prediction_errors(study.prediction_design(0.4, m=20, n_auxiliary=n), 2, rng=2)
        for n in (8, 12)
    )
    changed = (few["value"] != many["value"]).groupby("method").any()
    assert changed.to_dict() == {"PTFH-t": False, "PTFH": True, "log-FH": True, "FH": True}
