import io
import os
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import saelib
from saelib.cli import formula_columns, main

MODEL = ["--formula", "y ~ `x 1`", "--area", "area"]


@pytest.fixture
def data():
    frame = pd.read_csv(Path(__file__).parent / "reference" / "prop_m47.csv")
    frame = frame[frame["y"].between(0.01, 0.99)].head(30).rename(columns={"x1": "x 1"})
    names = ["東京", "NA", "<script>$^$</script>", *(f"{i:05}" for i in range(27))]
    return frame.assign(area=names, s=np.sqrt(frame["D"]), r1=frame["y"] * 0.9, r2=frame["y"] * 1.1)


@pytest.fixture
def run(data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data.to_csv("in.csv", index=False)

    def run(flags, file="in.csv"):
        return main(["fit", file, *MODEL, *flags.split()]), *capsys.readouterr()

    return run


def parsed(text):
    return pd.read_csv(io.StringIO(text), dtype={"area": str}, keep_default_na=False, na_values="")


@pytest.mark.parametrize(
    ("flags", "model", "options"),
    [
        ("--variance D --method ml", {"variance": "D", "method": "ml"}, {}),
        ("--se s --level 0.8 --mse none", {"se": "s"}, {"mse": None}),
        ("--replicates r1 r2 --level 0.8", {"replicates": ["r1", "r2"]}, {"level": 0.8}),
        (
            "--n n_eff --transform arcsine --predictor naive --mse bootstrap --n-boot 50 --seed 3",
            {"n": "n_eff", "transform": "arcsine"},
            {"predictor": "naive", "mse": "bootstrap", "n_boot": 50, "rng": 3},
        ),
        (
            "--transformed-variance D --transform log --shift 0.1",
            {"transformed_variance": "D", "transform": saelib.transforms.Log(shift=0.1)},
            {"rng": 0},
        ),
    ],
)
def test_the_command_agrees_with_the_library(run, data, flags, model, options):
    status, out, err = run(flags)
    assert status == 0, err
    with saelib.report.shown_warnings():
        expected = saelib.fay_herriot("y ~ `x 1`", data, area="area", **model).predict(**options)
    assert list(parsed(out)["area"]) == list(data["area"])
    numbers = ["estimate", "mse", "lower"]
    np.testing.assert_allclose(parsed(out)[numbers], expected[numbers], rtol=1e-6)


def test_an_untidy_file_gives_the_same_table(run, data):
    body = data.rename(columns=lambda c: f" {c.upper()}").to_csv(index=False, sep=";", decimal=",")
    Path("untidy.csv").write_bytes(f"Table 1\n{body}".encode("shift_jis"))
    options = "--encoding shift_jis --separator ; --decimal , --header 2"
    assert run(f"--se s {options}", "untidy.csv")[:2] == run("--se s")[:2]


@pytest.mark.parametrize("sheet", ["2020", "2"])
def test_a_sheet_by_name_or_number(run, data, sheet):
    with pd.ExcelWriter("in.xlsx") as book:
        data[:20].to_excel(book, sheet_name="old", index=False)
        data.to_excel(book, sheet_name="2020", index=False)
    assert len(parsed(run(f"--se s --sheet {sheet}", "in.xlsx")[1])) == 30


def test_a_rerun_replaces_its_output(run):
    Path("out.xlsx").write_text("earlier")
    assert run("--se s -o out.xlsx --cv-limits 0.1 0.2")[:2] == (0, "")
    assert pd.read_excel("out.xlsx", engine="openpyxl").shape == (30, 12)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--variance"),
        ("--se s --n n_eff", "not allowed with"),
        ("--se nothing", "nothing"),
        ("--se s --shift 1", "--shift applies only"),
        ("--se s --seed -1", "--seed must"),
        ("--se s --sheet a", "--sheet does not apply"),
        ("--se s -o ./in.csv", "is the input file"),
        ("--se nothing -o no/out.csv", "no folder"),
        ("--se nothing --report out.pdf", "must end in"),
        ("--se s --transform log --shift -1", "use --shift to"),
    ],
)
def test_bad_input_gives_one_line(run, flags, message):
    before = Path("in.csv").read_bytes()
    status, out, err = run(flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert os.listdir() == ["in.csv"] and Path("in.csv").read_bytes() == before


def test_advice_names_a_flag_that_works(run, data):
    data.loc[data.index[0], ["area", "s"]] = "n=1", 0
    data.to_csv("in.csv", index=False)
    err = run("--se s")[2]
    assert "--zero-variance exact" in err and "'n=1'" in err
    assert parsed(run("--se s --zero-variance exact")[1])["mse"][0] == 0


def test_warnings_go_to_standard_error(run):
    status, out, err = run("--variance n_eff")
    assert (status, len(parsed(out))) == (0, 30)
    assert err.startswith("saelib: warning: ") and "--method hb" in err


def test_interrupt(run, monkeypatch):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(saelib, "fay_herriot", interrupt)
    assert run("--se s") == (130, "", "saelib: interrupted\n")


def test_columns_named_like_functions():
    assert formula_columns("y ~ np.log(scale) + center(x)") == ["y", "scale", "x"]


@pytest.mark.parametrize(("flags", "plots"), [("--transform dual_power", 5), ("--mse none", 2)])
def test_the_report_is_escaped_and_self_contained(run, flags, plots):
    assert run(f"--se s --n-boot 20 {flags} --report r.html")[0] == 0
    tags, text, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = text.append
    parser.feed(Path("r.html").read_text(encoding="utf-8"))
    assert {"<script>$^$</script>", "東京", "00026", "Diagnostics"} <= set(text)
    assert not {"script", "link"} & {tag for tag, _ in tags}
    assert [a["src"][:15] for _, a in tags if "src" in a] == ["data:image/svg+"] * plots


def test_as_a_process_in_an_ascii_locale_and_into_a_closed_pipe(run):
    command = [sys.executable, "-m", "saelib", "fit", "in.csv", *MODEL, "--se", "s"]
    env = os.environ | {"LC_ALL": "C", "PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, env=env, capture_output=True, check=True)
    assert done.stdout.decode() == run("--se s")[1]
    read, write = os.pipe()
    os.close(read)
    closed = subprocess.run(command, stdout=write, stderr=subprocess.PIPE)
    os.close(write)
    assert (closed.returncode, closed.stderr) == (141, done.stderr)


def test_the_number_of_workers_is_passed_on(run, monkeypatch):
    asked, predict = [], saelib.FayHerriotFit.predict

    def spy(fit, *args, n_jobs, **options):
        asked.append(n_jobs)
        return predict(fit, *args, **options)

    monkeypatch.setattr(saelib.FayHerriotFit, "predict", spy)
    assert (run("--se s --n-jobs 2")[0], asked) == (0, [2])
