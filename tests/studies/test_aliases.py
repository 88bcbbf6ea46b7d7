"""Notebooks saved from release 0.1.0 import `saelib.studies._book`, and must still run."""

import subprocess
import sys
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest

from saelib.studies import _book

LINES = Path(__file__).with_name("released_names.txt").read_text(encoding="utf-8").splitlines()
USED = [line.split(": ") for line in LINES if not line.startswith("#")]


@pytest.mark.parametrize(("module", "names"), USED, ids=[module for module, _ in USED])
def test_every_name_that_a_released_chapter_uses_resolves(module, names):
    for name in names.split():
        attrgetter(name)(getattr(_book, module))
        attrgetter(name)(import_module(f"saelib.studies._book.{module}"))


def test_every_former_module_is_the_present_one():
    assert len(_book.ALIASES) == 26
    for former, present in _book.ALIASES.items():
        module = import_module(f"saelib.studies.{present}")
        assert import_module(f"saelib.studies._book.{former}") is module
        assert getattr(_book, former) is module


def test_a_former_submodule_can_be_the_first_import():
    code = "from saelib.studies._book.covid import paper_mse"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])


def test_an_unknown_module_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        import_module("saelib.studies._book.absent")
