"""``saelib census`` gives the library's table, and publishes no record of either file."""

import io
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saelib
from saelib.cli import main

START = "census s.csv c.csv --area id --formula "
INCOME = START + "income~x+C(kind) --transform log --n-boot 10 "
POOR = START + "poor~x --model nested_logistic "
NUMBERS = ["direct", "estimate", "mse", "lower", "upper"]


@pytest.fixture(scope="module")
def frames():
    """Area 01 has one sampled unit, both units of area 02 were sampled, and 12 has none."""
    rng, area = np.random.default_rng(1), np.repeat(np.arange(1, 13), [60, 2] + [60] * 10)
    row = np.arange(len(area))
    census = pd.DataFrame({"id": [f"{a:02}" for a in area], "home": [f"H{r:05}" for r in row]})
    census = census.assign(
        x=rng.normal(size=len(row)), kind=rng.choice(["flat", "house"], len(row))
    )
    census = census.assign(persons=1 + row % 4, psu=row // 12, zone=np.where(area < 7, "N", "S"))
    census["line"] = 800 + 100 * (area % 2)
    z = 7 + 0.4 * census["x"] + rng.normal(0, 0.4, 13)[area] + rng.normal(0, 0.4, len(row))
    sample = census.assign(income=np.exp(z).round(3), poor=1 * (z < 6.9), w=2.0 + row % 5)
    chosen = (row == 0) | (area == 2) | ((area > 2) & (area < 12) & (row % 3 == 0))
    return sample[chosen].drop(columns="zone"), census


@pytest.fixture
def run(frames, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, frame in zip("sc", frames, strict=True):
        frame.to_csv(f"{name}.csv", index=False)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def printed(result):
    assert result[0] == 0, result[2]
    return pd.read_csv(io.StringIO(result[1]), dtype={"id": str})


def sheets_of(run, line):
    status, _, errors = run(f"{line} -o out.xlsx")
    assert status == 0, errors
    return pd.read_excel("out.xlsx", sheet_name=None, engine="openpyxl", dtype={"id": str})


@pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
@pytest.mark.parametrize(
    ("flags", "model", "options"),
    [
        ("--unit home --level 0.8", {}, {"unit": "home", "level": 0.8}),
        (
            "--weights w --cluster psu --census-clusters no --weighted-variances --unit-variance x",
            {"weights": "w", "cluster": "psu", "weighted_variances": True, "unit_variance": "x"},
            {"clusters": False},
        ),
        (
            "--indicator headcount,gini --poverty-line 900 line '60% of median' --by zone kind "
            "--census-weights persons --n-mc 20",
            {},
            {"indicator": ["headcount", "gini"], "poverty_line": [900, "line", "60% of median"]}
            | {"by": ["zone", "kind"], "weights": "persons", "n_mc": 20},
        ),
        ("--areas 03 12 --method ml", {"method": "ml"}, {"areas": ["03", "12"]}),
    ],
)
def test_the_nested_error_model(run, frames, flags, model, options):
    fit = saelib.nested_error("income~x+C(kind)", frames[0], area="id", transform="log", **model)
    expected = fit.predict(frames[1], n_boot=10, rng=3, **options).reset_index()
    found = printed(run(f"{INCOME} --seed 3 {flags}"))
    assert found.iloc[:, 0].tolist() == expected.iloc[:, 0].tolist()
    assert_allclose(found[NUMBERS], expected[NUMBERS], rtol=1e-6, atol=1e-12)


def test_the_logistic_model_for_the_whole_census(run, frames):
    fit = saelib.nested_logistic("poor~x", frames[0], area="id", weights="w", cluster="psu")
    expected = fit.predict(frames[1], by=[], indicator="total", rng=0)
    line = POOR + "--weights w --cluster psu --indicator total --by"
    assert_allclose(sheets_of(run, line)["Estimates"][NUMBERS], expected[NUMBERS], rtol=1e-6)


def test_other_forms_of_the_files(run, frames):
    expected = printed(run(POOR))[NUMBERS]
    frames[1].to_csv("c.csv", index=False, sep=";", decimal=",")
    for flags in "", "--census-separator ';' --census-decimal ,":
        assert_allclose(printed(run(POOR + flags))[NUMBERS], expected)
    sample, census = (frame.astype({"id": int}) for frame in frames)
    census.to_parquet("c.parquet")
    sample.to_csv("s.csv", index=False)
    found = printed(run(POOR.replace("c.csv", "c.parquet") + "--areas 3 4"))
    assert_allclose(found["estimate"], expected["estimate"][2:4])


def test_the_workbook_has_the_model_the_checks_and_the_run(run, frames):
    frames[1].assign(x=frames[1]["x"] + 0.7).to_csv("c.csv", index=False)
    line = INCOME + "--weights w --indicator headcount gini --poverty-line 900 --n-mc 20 --seed 47"
    sheets = sheets_of(run, line)
    assert list(sheets) == ["Estimates", "Model", "Checks", "Covariates", "Run"]
    assert len(sheets["Estimates"]) == 24 and "Coefficient of x" in set(sheets["Model"]["item"])
    verdict = sheets["Checks"].set_index("check")["verdict"]
    assert verdict["covariates: means"] == verdict["headcount: bias: overall"] == "look"
    assert verdict["gini: against the direct estimates"] == "not checked"
    assert sheets["Covariates"].set_index("term").at["x", "verdict"] == "look"
    record = sheets["Run"].set_index("item")["value"]
    assert record["Seed"] == "47" and record["Version"].endswith(saelib.__version__)
    again = sheets_of(run, record["Call"].removeprefix("saelib "))
    pd.testing.assert_frame_equal(again["Estimates"], sheets["Estimates"])


@pytest.mark.parametrize(
    "flags",
    [
        "--unit home --report r.html",
        "--unit home --indicator mean median --n-mc 20",
        "--unit home --by home --areas 01 02 --mse none",
        "--unit home --by zone kind id",
        "--by id kind",
        "--unit home --by --areas 02",
    ],
)
def test_no_record_is_published(run, frames, flags):
    sample, census = frames
    Path("c.csv").write_text("Visit to Ada Stone\n\n" + census.to_csv(index=False))
    sheets = sheets_of(run, INCOME + flags)
    text = "".join(sheet.to_csv() for sheet in sheets.values())
    text += Path("r.html").read_text(encoding="utf-8") if "--report" in flags else ""
    assert "Ada Stone" not in text and "withheld" in text
    few = sample.loc[sample["id"] < "03", "income"]
    secrets = [*(few if "median" in flags else sample["income"]), few[1:].mean()]
    shown = sheets["Estimates"].select_dtypes("number").to_numpy(float).ravel()
    assert not np.isclose(shown[:, None], secrets, rtol=1e-9).any()
    if "--by home" not in flags and "--areas" not in flags:
        assert "H00" not in text and sheets["Estimates"]["direct"].notna().sum() >= 9


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (INCOME + "-o c.csv", "is the input file"),
        (INCOME + "--indicator headcount", "needs --poverty-line"),
        (INCOME + "--indicator ginni", "'gini'"),
        (INCOME + "--by region", "'region'"),
        (INCOME + "--census-weights people", "'people'"),
        (INCOME + "--areas 3", "'3'"),
        (INCOME + "--mse none --cv-limits 0.2 0.3", "needs an MSE"),
        (START + "income~w", "'w'"),
        (POOR + "--transform log", "--transform does not apply"),
        (POOR + "--indicator headcount", "Use mean"),
        (POOR + "--cluster psu --mse bootstrap", "Use --mse posterior"),
        (START + "income~x --model nested_logistic", "neither 0 nor 1"),
    ],
)
def test_bad_input(run, line, words):
    status, output, error = run(line)
    assert (status, output) == (2, "") and words in error
