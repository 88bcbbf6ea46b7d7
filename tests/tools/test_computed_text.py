"""Computed numbers, checks and marks, on text alone. test_build_book.py runs them in a kernel."""

import nbformat
import numpy as np
import pytest
from markdown_it import MarkdownIt
from nbformat.v4 import new_code_cell as code, new_markdown_cell as text, new_notebook, new_output

from tools import in_kernel
from tools.computed_text import (
    MARK,
    changed_parameters,
    computed_values,
    expressions,
    filled,
    to_execute,
    to_show,
)
from tools.sources import BuildError


def write(folder, *cells):
    parameters = code("profile = 'quick'\nseed = 1", metadata={"tags": ["parameters"]})
    nbformat.write(new_notebook(cells=[parameters, *cells]), folder / "one.ipynb")
    return folder / "one.ipynb"


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ("$x$ is {eval}`a +\n  b`, $y$ is {eval}`c` and costs \\$5.", ["a + b", "c"]),
        ("```{note} {eval}`a`\n{eval}`b`\n```\n{eval}`c`\n```{tip}\nD\n```", ["a", "b", "c"]),
        ("````{note}\n```md\n{eval}`shown`\n```\n{eval}`a`\n````", ["a"]),
        ("Write `` {eval}`shown` `` for {eval}`a`.", ["a"]),
    ],
)
def test_roles_are_found_in_sentences_and_not_in_listings(source, found):
    assert expressions(text(source)) == found


@pytest.mark.parametrize("value", ["1", "$5 or $6", "a_b_ *c* `d`", "<b> [x](y) \\"])
def test_a_value_is_never_read_as_markup(value):
    html = MarkdownIt().render(filled("It is\n{eval}`x`. So", {"x": value}))
    assert html == f"<p>It is\n{value.replace('<b>', '&lt;b&gt;')}. So</p>\n"


@pytest.mark.parametrize(
    "cell",
    [
        text("$A = {eval}`a`$"),
        text("$$\nA = {eval}`a`\n$$"),
        code("1", metadata={"mystnb": {"figure": {"caption": "{eval}`a`"}}}),
        text("A", metadata={"tags": ["check"]}),
        code("1", metadata={"tags": ["at-defaults"]}),
    ],
)
def test_misuse_is_refused_with_the_cell_named(tmp_path, cell):
    with pytest.raises(BuildError, match=f"The cell '{cell.id}' of one.ipynb"):
        to_execute(write(tmp_path, cell), checks=True)


def test_a_parameter_counts_if_it_differs_and_is_read(tmp_path):
    source = write(tmp_path, code("print(seed)"))
    assert changed_parameters(source, {"profile": "full", "seed": 1}) == {}
    assert changed_parameters(source, {"profile": "full", "seed": 2}) == {"seed": 2}


def test_a_check_leaves_the_names_and_the_random_numbers_as_they_were():
    names = {"rng": np.random.default_rng(1), "x": 1}
    in_kernel.check("x = y = rng.normal()", names)
    assert (names.keys(), names["x"]) == ({"rng", "x"}, 1)
    assert names["rng"].normal() == np.random.default_rng(1).normal()


def test_a_warning_in_a_check_is_not_lost_with_the_cell():
    warning = new_output("stream", name="stderr", text="overflow")
    cell = code(id="c", metadata={"tags": ["unseen"]}, outputs=[warning])
    with pytest.raises(BuildError, match=r"'c' of one wrote to standard error:\noverflow"):
        computed_values(new_notebook(cells=[cell]), "one")


@pytest.mark.parametrize("opening", ["", "(label)=\n## Heading\n", "```{solution-start} a\n```\n"])
def test_the_mark_stands_directly_before_the_conclusion(tmp_path, opening):
    source = write(
        tmp_path, code("seed"), text(f"{opening}It wins.", metadata={"tags": ["at-defaults"]})
    )
    executed = to_execute(source, checks=False)
    executed.cells.append(code("seed = 2", metadata={"tags": ["injected-parameters"]}))
    before, after = to_show(source, executed, {}, {"seed": 2}).cells[-1].source.split(MARK)
    assert before.split() == [*opening.split(), "```{admonition}"]
    assert after.split()[-3:] == ["```", "It", "wins."]
