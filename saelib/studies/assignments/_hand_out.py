"""Draw each student's sample, and write the students' folders and the lecturer's answers."""

import hashlib
import json
import re
import secrets
import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from saelib._errors import InputError, SaeWarning, listing, named
from saelib.studies.assignments._tasks import Task, standard_task
from saelib.studies.field_trials import recommended

COLUMNS = ["estimate", "lower", "upper"]
_ID = re.compile(r"[^\W_]([\w.@-]*\w)?")


def hand_out(
    task: str | Task,
    students: Iterable[str],
    folder: str | PathLike[str],
    *,
    key: str | None = None,
) -> list[str]:
    """Write ``students/ID`` for each student, and ``answers``, which only the lecturer may see.

    A sample depends only on the task's name, the key and the student's id. A student who already
    has answers is left alone, so a later call can add more students.

    Parameters
    ----------
    task
        A name from `TASK_NAMES`, or a `Task`.
    students
        Their ids, which become the names of files.
    folder
        Where to write.
    key
        Any text that the students cannot guess. By default it is random. It is saved with the
        answers.

    Returns
    -------
    list
        The students whose folders were written.
    """
    task = task if isinstance(task, Task) else standard_task(task)
    handouts, answers = Path(folder) / "students", Path(folder) / "answers"
    done = [path.stem for path in answers.glob("*.csv")]
    new = [student for student in _checked_ids(students, done) if student not in done]
    known = task.trial.population.covariates.columns
    if wrong := [k for k in task.covariates if k not in known or k in ("area", "size")]:
        raise InputError(
            f"The task cannot hand out the covariates {listing(wrong)}. The population has "
            f"{listing(known)}, and every task gives the area and its size."
        )
    if taken := [student for student in new if (handouts / student).exists()]:
        raise InputError(f"{handouts} has a folder but no answers for {listing(taken)}. Move it.")
    key = _saved_key(answers, task.name, key)
    for student in new:
        digest = hashlib.sha256(json.dumps([task.name, key, student]).encode()).digest()
        sample, areas, answer = _draw(task, np.random.default_rng(list(digest)))
        own = handouts / student
        own.mkdir(parents=True)
        (own / "task.md").write_text(task.sheet(student, len(sample)), encoding="utf-8")
        sample.to_csv(own / "sample.csv", index=False)
        areas.to_csv(own / "areas.csv")
        pd.DataFrame(index=areas.index, columns=COLUMNS).to_csv(own / f"{student}.csv")
        answer.to_csv(answers / f"{student}.csv")
    return new


def _checked_ids(students: Iterable[str], done: list[str]) -> list[str]:
    ids = [] if isinstance(students, str) else [str(student) for student in students]
    if not ids:
        raise InputError("Give a list with at least one student's id.")
    if bad := [i for i in ids if not _ID.fullmatch(i) or i.casefold() in ("sample", "areas")]:
        raise InputError(
            f"The {named('id', bad)} cannot name a student's file. Use letters and digits, with "
            "any of . _ - @ between them, and neither 'sample' nor 'areas'."
        )
    everyone = pd.Index([*(i for i in done if i not in ids), *ids])
    if len(repeated := everyone[everyone.str.casefold().duplicated()]):
        raise InputError(f"More than one student has the {named('id', repeated)}, ignoring case.")
    return ids


def _saved_key(answers: Path, task: str, key: str | None) -> str:
    path = answers / "key.json"
    if not path.exists():
        answers.mkdir(parents=True, exist_ok=True)
        settings = {"task": task, "key": secrets.token_hex(16) if key is None else key}
        path.write_text(json.dumps(settings), encoding="utf-8")
    saved = json.loads(path.read_text(encoding="utf-8"))
    if saved["task"] != task or key not in (None, saved["key"]):
        what = f"the task {saved['task']!r}" if saved["task"] != task else "another key"
        raise InputError(
            f"{answers.parent} already holds an assignment with {what}. Use a new folder."
        )
    return saved["key"]


def _draw(task: Task, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The sample, the table of areas, and the answers, under this student's names for the areas."""
    survey, population = task.trial.draw(rng), task.trial.population
    count = len(population.areas)
    numbers = rng.choice(np.arange(100 * count, 1000 * count), count, replace=False)
    names = pd.Series([f"A{number}" for number in numbers], population.areas)

    def renamed(table: pd.DataFrame) -> pd.DataFrame:
        return table.rename(index=names).rename_axis("area").sort_index()

    units = survey.sample.sample(frac=1, random_state=rng)
    sample = pd.DataFrame(
        {
            "area": units[population.area].map(names),
            "y": units[survey.outcome],
            "weight": units["weight"],
        }
    )
    if survey.design["cluster"] is not None:
        sample["cluster"] = (
            units.groupby([population.area, population.cluster], sort=False).ngroup() + 1
        )
    areas = survey.covariates.set_index(population.area).rename(columns={population.size: "size"})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeWarning)  # they are for the student to find
        answer = recommended(survey)[COLUMNS].assign(truth=task.trial.truth)
    shown = areas[["size", *task.covariates]]
    return sample.sort_values("area", kind="stable"), renamed(shown), renamed(answer)
