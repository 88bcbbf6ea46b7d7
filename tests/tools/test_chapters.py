"""The rules that every committed chapter follows."""

import ast
import json
import re
import sys
from pathlib import Path

import pytest

from tests.imports import imported_names
from tools.plain_notebooks import global_names
from tools.render import pages, read_yaml
from tools.sources import declared_parameters

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(p for p in ROOT.glob("chapters/**/*.ipynb") if p.parent.name[0] != ".")
LESSONS = sorted(ROOT.glob("chapters/*.ipynb"))
FOLDED = {"hide-input", "hide-cell", "remove-input", "remove-cell", "check"}
DRAWS = re.compile(r"\bplt\.(subplots|subplot_mosaic|figure|plot|show)\(")
each_chapter = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
each_lesson = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)


def cells(path, kind=None):
    # Plain JSON, since nbformat would supply missing ids.
    found = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in found if kind in (None, cell["cell_type"])]


def test_the_table_of_contents_lists_every_page_once():
    files = [*NOTEBOOKS, *ROOT.glob("chapters/**/*.md"), *ROOT.glob("docs/*.md")]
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


def parsed(path):
    """The id, the tags and the syntax tree of each code cell."""
    return [
        (cell["id"], set(cell["metadata"].get("tags", [])), ast.parse("".join(cell["source"])))
        for cell in cells(path, "code")
    ]


@each_lesson
def test_a_lesson_leaves_claims_to_the_replications(path):
    for name, _, tree in parsed(path):
        words = {getattr(n, key, None) for n in ast.walk(tree) for key in ("id", "attr", "name")}
        assert "Claims" not in words, name


def calls(node):
    return [ast.unparse(n.func).split(".")[-1] for n in ast.walk(node) if isinstance(n, ast.Call)]


def stray_assertions(code):
    """Assertions outside checks, but for those that compare something with a result of saelib."""
    from_saelib, stray = set(), []
    for name, tags, tree in code:
        for statement in [] if "check" in tags else tree.body:
            reads, binds = global_names(statement)
            imported = [module.split(".")[0] for module in imported_names(statement)]
            if uses_saelib := bool(reads & from_saelib) or "saelib" in imported:
                from_saelib |= binds
            for node in ast.walk(statement):
                called = calls(node) if isinstance(node, ast.Assert | ast.Expr) else []
                if isinstance(node, ast.Assert) or any(c.startswith("assert_") for c in called):
                    compares = {"assert_allclose", "allclose", "isclose"} & set(called)
                    stray += [] if compares and uses_saelib else [name]
    return stray


def hidden_names(code):
    """The names that a visible cell uses although no visible cell has set them, by cell."""
    seen, folded, found = set(), set(), {}
    for name, tags, tree in code:
        for reads, binds in map(global_names, tree.body):
            if not tags & FOLDED and (needed := reads & folded - seen):
                found.setdefault(name, set()).update(needed)
            (folded if tags & FOLDED else seen).update(binds)
    return found


@each_lesson
def test_a_lesson_asserts_only_in_checks_and_in_comparing_with_saelib(path):
    assert stray_assertions(parsed(path)) == []


@each_lesson
def test_a_visible_cell_needs_no_folded_one(path):
    assert hidden_names(parsed(path)) == {}


@each_chapter
def test_a_check_says_what_it_checks(path):
    for name, tags, tree in parsed(path):
        silent = [n.lineno for n in ast.walk(tree) if isinstance(n, ast.Assert) and not n.msg]
        assert not ("check" in tags and silent), f"{name} has no message on the lines {silent}"


def test_the_rules_of_form_find_the_faults_put_in_a_lesson():
    lesson = [
        ("fit", set(), "import saelib\nfit = saelib.fit()\nours = 1"),
        ("agrees", set(), "np.testing.assert_allclose(ours, fit.value)"),
        ("checked", {"check"}, "assert ours > 0\nsecret = 1"),
        ("of the text", set(), "assert fit.value > 0"),
        ("of our own", set(), "np.testing.assert_allclose(ours, 1)"),
        ("figure", {"hide-input"}, "ours = grid = 2"),
        ("later", set(), "print(ours, grid, secret)"),
    ]
    code = [(name, tags, ast.parse(source)) for name, tags, source in lesson]
    assert stray_assertions(code) == ["of the text", "of our own"]
    assert hidden_names(code) == {"later": {"grid", "secret"}}
