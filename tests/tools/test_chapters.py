"""The rules that every committed chapter follows."""

import ast
import json
import re
import sys
from pathlib import Path

import pytest

from tests.imports import imported_names
from tools.execute import declared_parameters
from tools.render import pages, read_yaml

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(ROOT.glob("chapters/*.ipynb"))
DRAWS = re.compile(r"\bplt\.(subplots|subplot_mosaic|figure|plot|show)\(")
each_chapter = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def cells(path, kind=None):
    # Plain JSON, since nbformat would supply missing ids.
    found = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in found if kind in (None, cell["cell_type"])]


def test_the_table_of_contents_lists_every_page_once():
    files = [*NOTEBOOKS, *ROOT.glob("chapters/*.md"), *ROOT.glob("docs/*.md")]
    written = [path.relative_to(ROOT).with_suffix("").as_posix() for path in files]
    assert sorted(pages(read_yaml(ROOT / "_toc.yml"))) == sorted(written)


@each_chapter
def test_has_no_outputs(path):
    executed = [c["id"] for c in cells(path, "code") if c["outputs"] or c["execution_count"]]
    assert executed == []


@each_chapter
def test_cells_have_distinct_ids(path):
    ids = [cell.get("id") for cell in cells(path)]
    assert all(ids)
    assert len(set(ids)) == len(ids)


@each_chapter
def test_starts_with_a_profile_and_a_seed(path):
    assert "parameters" in cells(path, "code")[0]["metadata"].get("tags", [])
    defaults = declared_parameters(path)
    assert defaults["profile"] == "quick"
    assert isinstance(defaults["seed"], int)


@each_chapter
def test_needs_nothing_but_saelib(path):
    """The book's own environment has more in it than a reader's, so executing cannot show this."""
    code = ast.parse("\n".join("".join(cell["source"]) for cell in cells(path, "code")))
    modules = {name.partition(".")[0] for name in imported_names(code)}
    installed = {"saelib", "numpy", "scipy", "pandas", "matplotlib", "IPython"}
    assert modules - installed - sys.stdlib_module_names == set()
    # For these, pandas needs Jinja2 or tabulate.
    attributes = {node.attr for node in ast.walk(code) if isinstance(node, ast.Attribute)}
    assert attributes & {"style", "to_latex", "to_markdown"} == set()


@each_chapter
def test_no_cell_is_excused_from_failing(path):
    excuses = {"raises-exception", "skip-execution", "remove-stderr"}
    assert [c["id"] for c in cells(path) if excuses & set(c["metadata"].get("tags", []))] == []


@each_chapter
def test_every_figure_has_a_caption_and_alt_text(path):
    for cell in cells(path, "code"):
        options = cell["metadata"].get("mystnb", {})
        if DRAWS.search("".join(cell["source"])) or options.keys() & {"figure", "image"}:
            assert options.get("figure", {}).get("caption"), f"{cell['id']} has no caption"
            assert options.get("image", {}).get("alt"), f"{cell['id']} has no alt text"


def private_imports(source):
    paths = [name.split(".") for name in imported_names(ast.parse(source))]
    return [
        ".".join(path)
        for path in paths
        if path[0] == "saelib" and any(part.startswith("_") for part in path)
    ]


@pytest.mark.parametrize(
    "source",
    ["import saelib._a", "from saelib.a._b import c", "from saelib.a import _b as c"],
)
def test_a_private_import_is_recognised(source):
    assert private_imports(source)


@pytest.mark.parametrize(
    "path", [*NOTEBOOKS, *sorted(ROOT.glob("templates/*.ipynb"))], ids=lambda path: path.stem
)
def test_imports_nothing_private_from_saelib(path):
    source = "\n".join("".join(cell["source"]) for cell in cells(path, "code"))
    assert private_imports(source) == []
