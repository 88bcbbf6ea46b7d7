import shutil

import pandas as pd
import pytest

import saelib
from saelib.studies import assignments
from tools.assignments import main


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    assignments.hand_out("turnout", ["ann", "bo"], folder, key="secret")
    return folder


def solve(own, formula="y ~ college + homeownership", **design):
    sample, areas = (pd.read_csv(own / f"{name}.csv") for name in ("sample", "areas"))
    design |= {"area": "area", "weights": "weight", "strata": "area", "size": "size"}
    return saelib.from_survey(formula, sample, areas, **design).predict().reset_index()


@pytest.fixture(scope="module")
def solution(course):
    return solve(course / "students" / "ann")


@pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
@pytest.mark.parametrize("name", ["prices", "cheap_homes"])
def test_the_handout_is_enough_for_full_marks_and_holds_nothing_else(name, tmp_path):
    assignments.hand_out(name, ["ann"], tmp_path, key="secret")
    own, design = tmp_path / "students" / "ann", {"cluster": "cluster"} if "cheap" in name else {}
    assert set(pd.read_csv(own / "sample.csv")) == {"area", "y", "weight", *design}
    table = solve(own, "y ~ np.log(living_area) + year_built", **design)
    assert pd.read_csv(own / "ann.csv", index_col="area").isna().all(axis=None)
    table.to_csv(tmp_path / "students" / "ann.csv")
    marks = assignments.mark(tmp_path, tmp_path / "students").loc["ann"]
    assert marks[["error ratio", "interval ratio"]].tolist() == pytest.approx([1, 1])
    sheet = (own / "task.md").read_text(encoding="utf-8")
    for file in ("sample.csv", "areas.csv"):
        assert all(f"| `{column}` |" in sheet for column in pd.read_csv(own / file))


def test_a_sample_depends_on_the_key_and_the_student_alone(course, tmp_path):
    def values(folder, student):
        return sorted(pd.read_csv(folder / "students" / student / "sample.csv")["y"])

    assignments.hand_out("turnout", ["cy"], tmp_path / "a", key="secret")
    assert assignments.hand_out("turnout", ["cy", "bo"], tmp_path / "a") == ["bo"]
    assignments.hand_out("turnout", ["bo"], tmp_path / "b")
    assert values(tmp_path / "a", "bo") == values(course, "bo") != values(course, "ann")
    assert values(tmp_path / "b", "bo") != values(course, "bo")


@pytest.mark.parametrize(
    ("task", "students", "options", "message"),
    [
        ("turnout", ["a/b"], {}, "cannot name"),
        ("turnout", ["Ann"], {}, "More than one student"),
        ("turnout", [], {}, "at least one"),
        ("turnout", ["cy"], {"key": "other"}, "another key"),
        ("prices", ["cy"], {}, "with the task 'turnout'"),
    ],
)
def test_a_bad_request_writes_nothing(course, task, students, options, message):
    before = sorted(course.rglob("*"))
    with pytest.raises(saelib.InputError, match=message):
        assignments.hand_out(task, students, course, **options)
    assert sorted(course.rglob("*")) == before


def test_dishonest_intervals_lose_points_and_the_truth_is_flagged(course, solution):
    answers = pd.read_csv(course / "answers" / "ann.csv", index_col="area")
    assert assignments.score(solution[::-1], answers)["mark"] == pytest.approx(100)
    for half in (0, 1):
        ends = {"lower": solution["estimate"] - half, "upper": solution["estimate"] + half}
        assert 50 < assignments.score(solution.assign(**ends), answers)["mark"] < 70
    copied = answers.assign(estimate=answers["truth"]).reset_index()
    assert "Far better" in assignments.score(copied, answers)["note"]
    in_per_cent = solution.assign(estimate=100 * solution["estimate"])
    assert "check the unit" in assignments.score(in_per_cent, answers)["note"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.drop(columns="lower"), "lacks the column 'lower'"),
        (lambda t: t[1:], "no row for area 'A"),
        (lambda t: pd.concat([t, t[:1]]), "area 'A"),
        (lambda t: t.assign(area="B" + t["area"]), "another student's data"),
        (lambda t: t.assign(upper=t["upper"].mask(t.index == 0)), "'upper' is empty in area"),
        (lambda t: t.assign(estimate="high"), "'estimate' holds text"),
        (lambda t: t.assign(estimate=float("inf")), "'estimate' is infinite"),
        (lambda t: t.assign(lower=t["upper"], upper=t["lower"]), "'lower' is above 'upper'"),
        (lambda t: pd.DataFrame(), "ann.csv"),
    ],
)
def test_a_malformed_table_gets_a_note_and_no_mark(course, solution, tmp_path, spoil, message):
    spoil(solution).to_csv(tmp_path / "ann.csv", index=False)
    marks = assignments.mark(course, tmp_path)
    assert message in marks.loc["ann", "note"] and marks["mark"].isna().all()
    assert "We found none" in marks.loc["bo", "note"]


def test_the_command_hands_out_and_marks(course, solution, tmp_path, capsys):
    shutil.copytree(course, folder := tmp_path / "course")
    (tmp_path / "roster.txt").write_text("ann\n\ncy\n")
    assert main(["hand-out", "turnout", str(tmp_path / "roster.txt"), str(folder)]) == 0
    (inbox := tmp_path / "in").mkdir()
    solution.to_csv(inbox / "Ann.csv", sep=";", decimal=",", index=False)
    (inbox / "cy.xlsx").write_text("not a workbook")
    (inbox / "final.csv").touch()
    command = ["mark", str(folder), str(inbox), "--output", str(tmp_path / "marks.csv")]
    assert main(command) == 0
    marks = pd.read_csv(tmp_path / "marks.csv", index_col="student")
    assert marks["mark"].dropna().to_dict() == {"ann": 100} and len(marks) == 3
    assert "'final.csv'" in capsys.readouterr().err
    assert main(command) == 1
