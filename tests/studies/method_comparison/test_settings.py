"""The settings of the populations reach the truth and the methods."""

import numpy as np

from saelib.studies import method_comparison as comparison


def test_without_noise_the_rate_is_the_share_of_small_covariates():
    sizes, sampled = {"areas": 6, "units": 20}, []
    direct = comparison.rate_methods(poverty_line=25)["Direct"]

    def method(sample, frame):
        sampled.append(len(sample))
        return direct(sample, frame)

    settings = {"sample_sizes": [19], "area_sd": 0, "shape": 1e12, "poverty_line": 25}
    study = comparison.simulate(
        {"Direct": method}, "gamma", target="rate", replicates=2, rng=1, **sizes, **settings
    )
    frame = comparison.make_frame(**sizes)
    expected = (frame["x"] < 25).groupby(frame["area"]).mean()
    assert sampled == [6 * 19] * 2
    np.testing.assert_allclose(study.truth, [expected] * 2)
    np.testing.assert_allclose(study.estimate["Direct"], study.truth, atol=1 / 19)
