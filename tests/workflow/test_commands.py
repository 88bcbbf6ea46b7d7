"""``saelib survey`` and ``saelib fit --model`` give the tables of the functions behind them."""

import html
import io
import shlex
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saelib
from saelib.cli import main

SURVEY = "survey s.csv c.csv --area id --formula "
FIT = "fit a.csv --area id --formula "
NUMBERS = ["estimate", "mse", "lower", "upper"]


@pytest.fixture
def by_area(tables):
    columns = {
        "k": ("poor", "sum"),
        "n": ("pay", "size"),
        "y": ("pay", "mean"),
        "s": ("pay", "sem"),
    }
    frame = tables[1].join(tables[0].groupby("id").agg(**columns), on="id")
    return frame.assign(v=frame["s"] ** 2, d=0.3 / frame["n"])


@pytest.fixture
def run(tables, by_area, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, frame in zip("sca", [*tables, by_area], strict=True):
        frame.to_csv(f"{name}.csv", index=False)
    return lambda line: (main(line.split()), *capsys.readouterr())


def flags(options):
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())


def check(result, expected):
    assert result[0] == 0, result[2]
    table = pd.read_csv(io.StringIO(result[1]), dtype={"id": str})
    assert list(table["id"]) == list(expected.index)
    assert_allclose(table[NUMBERS], expected[NUMBERS], 1e-6)


@pytest.mark.parametrize(
    ("y", "options"),
    [
        ("poor", {"weights": "w", "cluster": "psu", "size": "N"}),
        ("pay", {"strata": "h", "stratum_size": "psus", "cluster": "psu"}),
        ("pay", {"outcome": "continuous", "strata": "id"}),
    ],
)
def test_survey(run, tables, y, options):
    expected = saelib.from_survey(f"{y}~x", *tables, area="id", **options).predict(level=0.8)
    check(run(f"{SURVEY}{y}~x --level 0.8 {flags(options)}"), expected)


@pytest.mark.parametrize(
    ("model", "formula", "options"),
    [
        ("binomial", "k~x", {"n": "n"}),
        ("binomial", "k~x", {"n": "n", "size": "N", "method": "ml"}),
        ("poisson", "k~x", {"exposure": "n"}),
        ("gamma", "y~x", {"se": "s", "sample_size": "n"}),
        ("gamma", "y~x", {"variance": "v", "sample_size": "n", "power": 1.5}),
        ("gamma", "y~x", {"dispersion": "d"}),
    ],
)
def test_fit(run, by_area, model, formula, options):
    expected = getattr(saelib, f"{model}_model")(formula, by_area, area="id", **options).predict()
    check(run(f"{FIT}{formula} --model {model} {flags(options)}"), expected)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (SURVEY + "poor~x", "fit = saelib.binomial_model"),
        (SURVEY + "crop~x", "What was chosen, and why"),
        (FIT + "k~x --model poisson --exposure n", "Poisson model"),
    ],
)
def test_files_are_written(run, line, words):
    assert run(f"{line} -o out.csv --report r.html --cv-limits 0.2 0.3")[:2] == (0, "")
    page = Path("r.html").read_text(encoding="utf-8")
    assert words in page and page.count("<figure>") == 4 and "Not available" not in page
    assert "reliab" in Path("out.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (SURVEY + "pay~x -o c.csv", "is the input file"),
        (SURVEY + "pay~x -o s.csv", "is the input file"),
        (SURVEY + "pay~x --weights wt", "'wt'"),
        (SURVEY + "level~x --outcome positive", "Use --outcome continuous"),
        (FIT + "k~x --exposure n", "use --model poisson"),
        (FIT + "k~x --n n --size N", "use --model binomial"),
        (FIT + "k~x --model binomial --se s", "Give --n"),
        (FIT + "k~x --model binomial --n n --transform log", "--transform does not apply"),
        (FIT + "k~x --model binomial --n n --method reml", "--method reml is not known"),
        (FIT + "k~x --model binomial --n n --mse bootstrap", "--method ml"),
        (FIT + "y~x --model gamma --se s", "Give --sample-size"),
    ],
)
def test_bad_input(run, line, words):
    status, output, error = run(line)
    assert (status, output) == (2, "") and words in error


def published(run, line):
    """The workbook's sheets, all of its text, the report, and what went to standard error."""
    status, _, errors = run(f"{line} -o out.xlsx --report r.html")
    assert status == 0, errors
    sheets = pd.read_excel("out.xlsx", sheet_name=None, engine="openpyxl", dtype={"id": str})
    text = "".join(sheet.to_csv() for sheet in sheets.values())
    return sheets, text, Path("r.html").read_text(encoding="utf-8"), errors


@pytest.mark.parametrize(
    ("line", "seed"),
    [(FIT + "k~x --model poisson --exposure n --seed 4711", "4711"), (SURVEY + "pay~x", "none")],
)
def test_outputs_record_the_run(run, line, seed):
    sheets, _, page, _ = published(run, line)
    assert list(sheets) == ["Estimates", "Model", "Checks", "Run"]
    record = sheets["Run"].set_index("item")["value"]
    assert shlex.split(record["Call"])[: len(line.split()) + 1] == ["saelib", *line.split()]
    assert record["Seed"].startswith(seed) and record["Version"].endswith(saelib.__version__)
    assert all(html.escape(record[name]) in page for name in ("Call", "Seed", "Version"))
    assert "Coefficient of x" in set(sheets["Model"]["item"])
    assert "outlying areas" in set(sheets["Checks"]["check"])
    assert len(saelib.read_table("out.xlsx")) == 25  # and no warning about the other sheets


@pytest.mark.parametrize("outcome", ["level", "pay", "poor", "crop"])
def test_survey_needs_no_seed(run, outcome):
    assert run(f"{SURVEY}{outcome}~x") == run(f"{SURVEY}{outcome}~x")


def test_outputs_hold_no_record(run, tables):
    sample = tables[0].assign(level=lambda d: (1000 + 100 * d["level"]).round(2))
    extremes = [f"{value:g}" for value in sample["level"].agg(["min", "max"])]
    sample.loc[50, "level"] = -999
    Path("s.csv").write_text("Interview with Ada Stone\n\n" + sample.to_csv(index=False))
    line = SURVEY + "level~x --outcome continuous"
    sheets, text, page, errors = published(run, line)
    for secret in "Ada Stone", *extremes:
        assert secret in errors and secret not in text + page
    assert "code for a missing value" in text and "can quote records" in page
    table = sheets["Estimates"].set_index("id")
    assert list(table.index[table["direct"].isna()]) == ["00", "24"]
    assert "withheld" in table.at["00", "note"] and table["estimate"].notna().all()
    assert f"{sample.at[0, 'level']:g}" in run(line)[1]
