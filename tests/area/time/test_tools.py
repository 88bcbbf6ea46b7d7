"""A panel's fit in the command and in the tools that follow a fit, and its warnings of bias."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saelib
from saelib import InputError, SaeWarning, cli
from saelib.area._time.remarks import period_test
from saelib.report import plot_intervals, plot_residuals
from tests.area.time.dense import EDGES, YEARS, dense, fit, panel, parameters


def plain(data):
    return saelib.fay_herriot("y ~ x", data.set_index(["area", "year"]), variance="D")


def test_compare_and_select():
    data = panel()
    fits = {"plain": plain(data), "time": fit(data), "both": fit(data, neighbours=EDGES)}
    table = saelib.compare(fits)
    assert table["parameters"].to_dict() == {"plain": 3, "time": 5, "both": 6}
    assert table.index[-1] == "plain"
    with pytest.raises(InputError, match="set_index"):
        saelib.compare([fits["time"], saelib.fay_herriot("y ~ x", data, variance="D")])
    best = saelib.select(fit(data, "y ~ x + year", rho_time=0.2))
    assert (best.formula, best.rho_time) == ("y ~ x", 0.2)


@pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
@pytest.mark.parametrize("correlation", [None, 0.3])
def test_cross_validation_leaves_out_rows_unless_their_errors_are_correlated(correlation):
    data = panel()
    seen = data.dropna()
    group = seen["area"].rank(method="dense")
    group = (group if correlation else group + seen["year"].rank(method="dense")) % 3
    squares = pd.Series(0.0, seen.index)
    for _, rows in group.groupby(group).groups.items():
        hidden = data.assign(y=data["y"].mask(data.index.isin(rows)))
        table = fit(hidden, sampling_correlation=correlation).predict(mse=None)
        squares[rows] = (table["estimate"].to_numpy()[rows] - data["y"][rows]) ** 2
    fits = [fit(data, sampling_correlation=correlation), plain(data)]
    scores = saelib.compare(fits, cross_validate=3)["loo_mse"]
    assert scores[0] == pytest.approx(squares.groupby(seen["area"]).mean().mean())
    assert correlation or scores[0] < scores[1]


def test_benchmarks_and_plots():
    from matplotlib.figure import Figure

    found = fit(panel())
    table, targets = found.predict(), {year: 10 + (year - 2010) / 10 for year in YEARS}
    weights = pd.Series(1.0, table.index.unique("area"))
    moved = saelib.benchmark(table, weights=weights, by="year", target=targets)
    assert_allclose(moved["estimate"].groupby("year").mean(), list(targets.values()))
    ax = plot_intervals(table[:3], sort=False, ax=Figure().subplots())
    assert ax.get_yticklabels()[0].get_text() == "a0, 2010"
    ax = plot_residuals(found, ax=Figure().subplots())
    assert len(ax.lines[-1].get_xdata()) == found.n_sampled


def test_moran_finds_lasting_effects_that_neighbours_share():
    rng, (area, year) = np.random.default_rng(0), np.divmod(np.arange(400), 4)
    effects = np.sin(np.arange(100) / 4) + rng.normal(0, 0.4, 100)
    y = effects[area] + rng.normal(0, 0.7, 400)
    data = pd.DataFrame({"area": area, "year": year, "y": y, "D": 0.2})
    chain = pd.DataFrame({"a": range(99), "b": range(1, 100)})
    apart, together = (
        saelib.diagnose(fit(data, "y ~ 1", neighbours=given), neighbours=chain).table
        for given in (None, chain)
    )
    assert "give time_model the neighbours" in apart.at["spatial correlation", "reading"]
    assert together.at["spatial correlation", "verdict"] == "ok"


def test_the_test_for_period_effects_matches_dense_algebra():
    data = panel()
    found, seen = fit(data, neighbours=EDGES, sampling_correlation=0.3), data.dropna()
    P, Z = (
        dense(data, parameters(found), 0.3).P,
        pd.get_dummies(seen["year"]).to_numpy(float)[:, 1:],
    )
    score = Z.T @ P @ seen["y"]
    expected = score @ np.linalg.solve(Z.T @ P @ Z, score)
    assert period_test(found._estimates) == (pytest.approx(expected), 4)
    assert_allclose(
        found._estimates.project(seen["y"].to_numpy()[None])[0], P @ seen["y"], atol=1e-8
    )
    assert found.predict().loc["a15", "note"].str.contains("no neighbours").all()


def test_a_movement_that_all_areas_share_is_reported_until_the_formula_has_it():
    data = panel().eval("y = y + 2 * (year == 2012)")
    with pytest.warns(SaeWarning, match=r"rise and fall together.*leave out the others.*C\(year\)"):
        fit(data)
    assert "rise and fall" not in str(fit(data.query("year < 2016"), "y ~ x + C(year)").summary())


@pytest.mark.filterwarnings("ignore:The (time )?variance|The correlation over time")
def test_variances_that_move_with_the_estimates_are_reported_until_they_are_pooled():
    rng, (area, year) = np.random.default_rng(0), np.divmod(np.arange(300), 6)
    truth = np.exp(rng.normal(0, 0.2, 50)[area] + rng.normal(0, 0.15, 300))
    units = rng.exponential(truth[:, None], (300, 8))
    columns = {"y": units.mean(axis=1), "D": units.var(axis=1, ddof=1) / 8, "n": 8}
    data = pd.DataFrame({"area": area, "year": year, **columns})
    with pytest.warns(SaeWarning, match="bias of about -"):
        biased = fit(data, "y ~ 1").predict()
    pooled = fit(data, "y ~ 1", sample_size="n").predict()
    assert biased["estimate"].mean() / truth.mean() < 0.92
    assert pooled["estimate"].mean() == pytest.approx(truth.mean(), rel=0.05)


@pytest.fixture
def command(tmp_path):
    panel().to_csv(tmp_path / "data.csv", index=False)
    EDGES.to_csv(tmp_path / "edges.csv", index=False, header=["area", "neighbour"])
    start = ["fit", str(tmp_path / "data.csv"), "--area", "area", "--variance", "D"]
    return lambda *words: cli.main([*start, "--formula", "y ~ x + year", *map(str, words)])


@pytest.mark.parametrize(
    "words, options",
    [
        (["--sampling-correlation", 0.3], {"sampling_correlation": 0.3}),
        (["--sampling-correlation", 0.3, 0], {"sampling_correlation": [0.3]}),
        (["--rho-time", 0.5, "--transform", "log"], {"rho_time": 0.5, "transform": "log"}),
    ],
)
def test_the_command_gives_the_table_of_the_library(command, tmp_path, words, options):
    assert command("--time", "year", *words, "-o", tmp_path / "out.csv") == 0
    table = pd.read_csv(tmp_path / "out.csv", index_col=["area", "year"])
    pd.testing.assert_series_equal(
        table["mse"], fit(panel(), "y ~ x + year", **options).predict()["mse"]
    )


def test_the_command_reports_a_change(command, tmp_path):
    out, page, edges = (tmp_path / name for name in ("out.csv", "report.html", "edges.csv"))
    words = ["--time", "year", "--neighbours", edges, "--change", 2010, 2016]
    assert command(*words, "-o", out, "--report", page) == 0
    expected = fit(panel(), "y ~ x + year", neighbours=EDGES).change(2010, 2016)
    assert_allclose(pd.read_csv(out)[["estimate", "mse"]], expected[["estimate", "mse"]])
    text = page.read_text(encoding="utf-8")
    assert "the change from 2010 to 2016" in text and "Moran" in text and "Spatio-temporal" in text


@pytest.mark.parametrize(
    "words, message",
    [
        (["--change", 2010, 2011], "Give --time COL"),
        (["--model", "time"], "add --time COL"),
        (["--time", "period"], "'period'"),
        (["--time", "year", "--change", 2010, 2013], "no period '2013'"),
        (["--time", "year", "--change", 2010, 2011, "--mse", "bootstrap"], "Leave out"),
        (["--time", "year", "--rho-time", 2], "must lie between"),
    ],
)
def test_the_command_names_what_is_wrong(command, capsys, words, message):
    assert command(*words) == 2
    assert message in capsys.readouterr().err
