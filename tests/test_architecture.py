"""The rules of docs/architecture.md that import-linter and ruff do not check."""

import inspect
import re
from collections import Counter
from pathlib import Path

import pytest

import saelib
from saelib import cli, report, studies

ROOT = Path(__file__).parents[1]


PUBLIC = [
    (module, name)
    for module in (
        saelib,
        saelib.analysis,
        saelib.area,
        saelib.datasets,
        saelib.resampling,
        cli,
        report,
        studies,
    )
    for name in module.__all__
    if inspect.isfunction(getattr(module, name)) or inspect.isclass(getattr(module, name))
]


@pytest.mark.parametrize(("module", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_a_public_name_is_in_the_reference_and_a_function_has_an_example(module, name):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    value = getattr(module, name)
    home = ".".join(value.__module__.split(".")[:2])
    assert re.search(rf":: saelib\.(\w+\.)?{name}\b|automodule:: {home}\n", page)
    assert inspect.isclass(value) or ">>> " in value.__doc__


def test_no_folder_is_crowded():
    sizes = Counter(path.parent for path in (ROOT / "saelib").rglob("*.py"))
    assert {folder.name: size for folder, size in sizes.items() if size > 16} == {}
