"""`diagnose(fit, population=)` finds a covariate that differs between survey and census."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import saelib

NAMES = ["covariates: means", "covariates: spread", "covariates: range"]
RNG = np.random.default_rng(1)
AREA = np.repeat(np.arange(30), 200)
CENSUS = pd.DataFrame({"area": AREA, "x": RNG.normal(AREA / 10), "z": RNG.normal(size=30)[AREA]})
CENSUS["y"] = 2 * CENSUS["x"] + RNG.normal(size=30)[AREA] + RNG.normal(size=len(AREA))
SAMPLE = CENSUS[CENSUS["area"] >= 10].groupby("area").head(25)

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


def checked(sample=SAMPLE, census=CENSUS, formula="y ~ x + z", **design):
    fit = saelib.nested_error(formula, sample, area="area", **design)
    return saelib.diagnose(fit, population=census)


def alarms(found):
    return [name.split()[1] for name in NAMES if found.table.at[name, "verdict"] == "look"]


def test_units_are_compared_with_their_own_areas():
    """The unsampled areas have a far lower x, and that is no fault of the covariate."""
    found = checked()
    row, own = found.covariates.loc["x"], CENSUS[CENSUS["area"] >= 10]
    assert not alarms(found) and list(found.covariates.index) == ["x", "z"]
    expected = SAMPLE["x"].mean(), own["x"].mean(), CENSUS["x"].mean()
    assert_allclose(row[["sample", "population", "whole_population"]].astype(float), expected)
    gaps = SAMPLE.groupby("area")["x"].mean() - own.groupby("area")["x"].mean()
    assert row["p_value"] == pytest.approx(stats.ttest_1samp(gaps, 0).pvalue)
    assert row["difference"] == pytest.approx(gaps.mean() / own["x"].std(ddof=0))
    assert row["outside"] == pytest.approx(
        1 - CENSUS["x"].between(*SAMPLE["x"].agg(["min", "max"])).mean()
    )


def test_a_shift_is_named_with_its_effect_on_the_estimates():
    fit = saelib.nested_error("y ~ x + z", SAMPLE, area="area")
    moved = CENSUS.assign(x=CENSUS["x"] + 0.4)
    found, before = saelib.diagnose(fit, population=moved), checked().covariates["effect"]
    assert alarms(found) == ["means"] and "'x'" in found.table.at[NAMES[0], "reading"]
    change = fit.predict(moved, mse=None)["estimate"] - fit.predict(CENSUS, mse=None)["estimate"]
    assert_allclose(change, (found.covariates["effect"] - before)["x"])


def test_spread_range_and_area_level_terms():
    noisy = SAMPLE.assign(x=SAMPLE["x"] + np.resize([-1, 1], len(SAMPLE)))
    assert alarms(checked(noisy)) == ["spread"]
    assert alarms(checked(census=CENSUS.assign(z=CENSUS["z"].where(AREA >= 10, 4)))) == ["range"]
    swapped = CENSUS.assign(z=CENSUS["z"].to_numpy()[(AREA ^ 1) * 200])  # the same mean overall
    assert "means" in alarms(checked(census=swapped))


def test_weights_explain_an_unequal_sample():
    chance = np.where(CENSUS["x"] > AREA / 10, 0.3, 0.1)
    sample = CENSUS.assign(w=1 / chance)[np.random.default_rng(2).random(len(AREA)) < chance]
    assert "weights=" in checked(sample).table.at[NAMES[0], "reading"]
    assert not alarms(checked(sample, weights="w"))


def test_a_shuffled_file_and_a_part_of_the_census(tmp_path):
    CENSUS.sample(frac=1, random_state=1).to_csv(tmp_path / "census.csv", index=False)
    found = checked(SAMPLE.sample(frac=1, random_state=2), tmp_path / "census.csv")
    pd.testing.assert_frame_equal(found.covariates, checked().covariates, atol=1e-9)
    part = checked(census=CENSUS[AREA == 29]).covariates
    assert part.at["x", "sample"] == pytest.approx(SAMPLE["x"].tail(25).mean())
    assert 0 < part.at["x", "p_value"] < 1


def test_what_cannot_be_compared():
    assert set(checked(formula="y ~ 1").table.loc[NAMES, "verdict"]) == {"not checked"}
    with pytest.raises(saelib.InputError, match="'x'"):
        checked(census=CENSUS.drop(columns="x"))
    means = SAMPLE.groupby("area").mean().assign(se=0.2)
    with pytest.raises(saelib.InputError, match="only to a unit-level model"):
        saelib.diagnose(saelib.fay_herriot("y ~ x", means, se="se"), population=CENSUS)
