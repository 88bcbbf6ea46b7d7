"""Checks against deletion and closed forms, and benchmarking against its constraint."""

import numpy as np
import pandas as pd
import pytest

import saelib
from saelib import InputError, SaeWarning


def fitted(data, formula="y ~ x", **options):
    return saelib.fay_herriot(formula, data, area="id", variance="v", **options)


def cook_by_deletion(X, y, V, groups):
    def gls(keep):
        P = np.linalg.inv(V[np.ix_(keep, keep)])
        M = X[keep].T @ P @ X[keep]
        return np.linalg.solve(M, X[keep].T @ P @ y[keep]), M

    beta, M = gls(np.ones(len(y), dtype=bool))
    moves = [gls(groups != g)[0] - beta for g in np.unique(groups)]
    return [d @ M @ d / len(beta) for d in moves]


def test_cooks_distance_is_that_of_deleting_an_area(areas):
    fit, d = fitted(areas), areas.dropna()
    X, V = np.c_[np.ones(22), d.x], np.diag(d.v + fit.area_variance)
    expected = cook_by_deletion(X, d.y.to_numpy(), V, np.arange(22))
    np.testing.assert_allclose(saelib.diagnose(fit).areas["cooks_distance"], expected)

    d = saelib.datasets.load_crop_segments()
    fit, g = saelib.nested_error("corn_ha ~ corn_pixels", d, area="county_id"), d.county_id.values
    V = fit.area_variance * (g[:, None] == g) + fit.unit_variance * np.eye(len(g))
    expected = cook_by_deletion(np.c_[np.ones(len(g)), d.corn_pixels], d.corn_ha.values, V, g)
    result = saelib.diagnose(fit)
    np.testing.assert_allclose(result.areas["cooks_distance"].sort_index(), expected)
    assert result.table.loc["coverage", "verdict"] == "not checked"


def test_identity_link_has_the_residuals_of_fay_herriot(areas):
    link = saelib.link_model("y ~ x", areas, area="id", variance="v", link="identity")
    ours = saelib.diagnose(link, link.predict(mse=None)).areas
    np.testing.assert_allclose(ours, saelib.diagnose(fitted(areas, method="ml")).areas, atol=1e-3)


def test_faults_are_found_and_names_escaped():
    rng = np.random.default_rng(3)
    x = rng.uniform(0, 4, 300)
    data = pd.DataFrame({"id": [f"<b>{i}" for i in range(300)], "x": x, "v": 0.3})
    noise = x + rng.normal(0, np.sqrt(0.3), 300)
    bent = saelib.diagnose(fitted(data.assign(y=x**2 + noise)))
    assert bent.table.loc["bias: curvature", "verdict"] == "look"
    skewed = saelib.diagnose(fitted(data.assign(y=noise + rng.lognormal(size=300))))
    assert (skewed.table["verdict"].iloc[:3] == "look").all()
    assert "<b>" in str(skewed) and "<b>" not in skewed._repr_html_()


def test_compare_ranks_and_refuses(areas):
    fits = {"flat": fitted(areas, "y ~ 1"), "line": fitted(areas[::-1])}
    table = saelib.compare(fits)
    assert table["parameters"].to_dict() == {"line": 3, "flat": 2}
    assert table["delta_aic"].tolist() == [0, fits["flat"].aic - fits["line"].aic]
    for other in areas[1:], areas.assign(y=areas.y + (areas.id == "a00")):
        with pytest.raises(InputError, match=r"different data.*a00"):
            saelib.compare([fits["line"], fitted(other)])


@pytest.mark.parametrize("method", ["ratio", "difference", "mse"])
def test_benchmark_meets_regional_targets(areas, method):
    areas.loc[0, "v"] = 0
    table, by = fitted(areas, zero_variance="exact").predict(), areas.set_index("id")["g"]
    w, target = pd.Series(np.arange(1.0, 25), table.index), {"n": 16, "s": 17, "w": 15}
    new = saelib.benchmark(table, weights=w[::-1], target=target, by=by[::-1], method=method)
    means = (new.estimate * w).groupby(by).sum() / w.groupby(by).sum()
    assert means.to_dict() == pytest.approx(target)
    change = new.estimate - table.estimate
    assert change["a00"] == 0
    np.testing.assert_allclose(new.mse, table.mse + change**2)
    assert (new.lower <= table.lower).all() and (new.upper >= table.upper).all()
    share = {"ratio": table.estimate, "difference": 1, "mse": w * table.mse}[method]
    assert (change / share)[1:].groupby(by).std().max() < 1e-10


def test_benchmark_guards():
    table, w = pd.DataFrame({"estimate": [0.5, 0.95]}, index=["a", "b"]), {"a": 10, "b": 10}
    assert saelib.benchmark(table, weights=w, target=14, total=True).estimate.sum() == (
        pytest.approx(1.4)
    )
    for options in {"weights": {"a": 1}}, {"weights": w, "bounds": (0, 1)}:
        with pytest.raises(InputError, match="area 'b'"):
            saelib.benchmark(table, target=0.8, **options)
    with pytest.warns(SaeWarning, match="total=True"):
        saelib.benchmark(table, weights=w, target=14)


def test_benchmark_of_a_saved_table_with_its_own_weights_and_regions(tmp_path):
    (tmp_path / "a.csv").write_text("estimate,N,g,note\n10,300,n,\n20,100,n,\n5,7,s,\n")
    table = saelib.read_table(tmp_path / "a.csv")
    new = saelib.benchmark(table, weights="N", by="g", target={"n": 15, "s": 5})
    assert new["estimate"].tolist() == pytest.approx([12, 24, 5])
    assert set(new["note"]) == {"benchmarked (ratio)"}


def test_bounds_cut_the_intervals():
    table = pd.DataFrame({"estimate": [0.8], "lower": [0.6], "upper": [0.95]})
    with pytest.warns(SaeWarning, match="give bounds="):
        assert saelib.benchmark(table, weights={0: 1}, target=0.9).upper[0] == pytest.approx(1.05)
    assert saelib.benchmark(table, weights={0: 1}, target=0.9, bounds=(0, 1)).upper[0] == 1


def test_the_level_of_the_check_of_coverage(areas):
    fit = fitted(areas)
    table = fit.predict()
    z = ((table.direct - table.estimate) / np.sqrt(table.direct_se**2 + table.mse)).dropna()
    found = saelib.diagnose(fit, table=table, level=0.5).table.loc["coverage", "statistic"]
    assert found == pytest.approx((z.abs() < 0.67449).mean()) and found < 1


def test_the_seed_of_the_default_table(areas):
    fit = fitted(areas, transform="dual_power")
    ours = saelib.diagnose(fit, rng=5).table
    assert ours.equals(saelib.diagnose(fit, fit.predict(n_boot=200, rng=5)).table)
    assert not ours.equals(saelib.diagnose(fit).table)


def test_flags():
    table = pd.DataFrame({"cv": [0.2, 0.3, np.inf, np.nan]})
    grades = saelib.flag_reliability(table)["reliability"].tolist()
    assert grades == ["reliable", "use with caution", "unreliable", "unknown"]
    own = saelib.flag_reliability(table, 0.25, labels=["A", "B"])
    assert own["reliability"].tolist() == ["A", "B", "B", "unknown"]
    with pytest.raises(InputError, match="fractions"):
        saelib.flag_reliability(table, limits=(20, 30))
