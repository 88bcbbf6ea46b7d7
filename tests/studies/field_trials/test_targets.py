"""`from_survey` meets its targets on real populations, within two Monte Carlo errors."""

from saelib.studies.field_trials import recommended, run_trials, standard_trials

TARGETS = {
    "bias": (-5, 5),
    "coverage": (90, 98),
    "coverage if reliable": (90, 100),
    "MSE ratio": (0, 1),
    "failed": (0, 0),
}


def test_the_quick_trials():
    trials = standard_trials(quick=True)
    scores = run_trials(trials, {"from_survey": recommended}, replicates=40, rng=2026)
    for name, (low, high) in TARGETS.items():
        value, slack = scores.value[name], 2 * scores.se[name].fillna(0)
        if name == "coverage if reliable":  # a rare share may have no reliable estimate at all
            some = scores.value["reliable"] > 0
            value, slack = value[some], slack[some]
        assert value.between(low - slack, high + slack).all(), (name, value, slack)
