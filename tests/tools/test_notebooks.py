"""The plain notebooks: for students, and for Binder and Colab."""

import json
import re
import sys
from pathlib import Path
from unittest.mock import Mock

import nbformat
import pytest
from IPython.core.inputtransformer2 import TransformerManager
from nbformat.v4 import new_code_cell as code, new_markdown_cell as text

from tools.notebooks import main
from tools.plain_notebooks import plain_notebooks
from tools.render import read_yaml

ROOT = Path(__file__).parents[2]
URL = "https://github.com/OWNER/NAME"
EXERCISE = "```{exercise} Halve it\n:label: ex-half\nHalve {eq}`eq-sum`.\n```\n\n"
START = "```{solution-start} ex-half\n:class: dropdown\n```\n\nDivide by two."
END = "```{solution-end}\n```"
OPENING = """(ch-two)=
# Sums

```{admonition} Goals
:class: tip
Read {ref}`ch-one` and {ref}`this <ch-two>`.

See $a +
b$.
```

$$
a + b
$$ (eq-sum)

{cite:t}`slud2006` drew {numref}`fig-sum` {cite:p}`fay1979,slud2006`."""


def write(book, *cells):
    figure = {"mystnb": {"figure": {"name": "fig-sum", "caption": "A sum."}}}
    cells = [text(OPENING), code("total = 4", metadata=figure), *cells]
    kernel = {"name": "python3", "display_name": "Python 3"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, book / "chapters/two.ipynb")


def sources(path):
    return [cell.source for cell in nbformat.read(path, 4).cells]


@pytest.fixture
def book(tmp_path):
    (tmp_path / "chapters").mkdir()
    (tmp_path / "chapters/one.md").write_text("(ch-one)=\n# Numbers\n")
    (tmp_path / "references.bib").write_bytes((ROOT / "references.bib").read_bytes())
    (tmp_path / "_config.yml").write_text('repository: {url: ""}')
    part = {"numbered": True, "chapters": [{"file": "chapters/one"}, {"file": "chapters/two"}]}
    (tmp_path / "_toc.yml").write_text(json.dumps({"root": "welcome", "parts": [part]}))
    write(tmp_path, text(EXERCISE + START), code("half = total / 2"), text(END + "\n\nThe end."))
    return tmp_path


def test_a_student_gets_plain_markdown_and_an_empty_cell(book):
    assert main([str(book / "out")], book) == 0
    opening, *middle, references = sources(book / "out/two.ipynb")
    assert re.sub(r"\n{3,}", "\n\n", opening) == (
        "# Sums\n\n> **Goals**\n> \n> Read “Numbers” and this.\n> \n> See $a + b$.\n\n"
        "$$\na + b \\tag{2.1}\n$$\n\n"
        "Slud and Maiti (2006) drew Fig. 2.1 (Fay and Herriot, 1979; Slud and Maiti, 2006)."
    )
    exercise = "### Exercise 2.1: Halve it\n\nHalve (2.1)."
    assert middle == ["total = 4", "**Fig. 2.1** A sum.", exercise, "", "The end."]
    assert references.startswith("## References\n\n- Fay and Herriot (1979). Estimat")


def test_a_students_work_is_kept_and_an_untouched_notebook_is_refreshed(book, capsys):
    path = book / "out/two.ipynb"
    main([str(path.parent)], book)
    write(book, text("Revised."))
    main([str(path.parent)], book)
    assert "Revised." in sources(path)
    path.write_text("my answers")
    assert main([str(path.parent)], book) == 0
    (path.parent / ".as-written.json").unlink()
    assert main([str(path.parent)], book) == 0
    assert path.read_text() == "my answers"
    assert capsys.readouterr().out.count("Kept your two.ipynb") == 2


@pytest.mark.parametrize(
    ("later", "is_refused"),
    [
        ("print(half)", True),
        ("half += 1", True),
        ("half = half + 1", True),
        ("def f():\n    return half", True),
        ("half = 2\nprint(half)", False),
        ("[half for half in range(total)]", False),
    ],
)
def test_no_cell_may_depend_on_a_solution(book, capsys, later, is_refused):
    write(book, text(EXERCISE), text(START), code("half = 2"), text(END), code(later))
    assert main([str(book / "out")], book) == is_refused
    assert ("uses half from a solution" in capsys.readouterr().err) == is_refused


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (EXERCISE + START, "never ends"),
        (END, "stray solution-end"),
        ("{ref}`nowhere`", "unknown label 'nowhere'"),
        ("{cite:t}`nobody`", "unknown citation 'nobody'"),
        ("```{tab-set}\n```", "directive 'tab-set'"),
    ],
)
def test_what_cannot_be_made_plain_is_refused(book, capsys, source, message):
    write(book, text(source))
    assert main([str(book / "out")], book) == 1
    assert message in capsys.readouterr().err
    assert not (book / "out").exists()


def test_the_launch_branch_needs_the_setting_and_installs_saelib(book, capsys, monkeypatch):
    arguments = ["--launch", str(book / "out")]
    assert main(arguments, book) == 0
    (book / "_config.yml").write_text("repository: {url: OWNER/NAME}")
    assert main(arguments, book) == 1
    assert "must have the form" in capsys.readouterr().err
    assert not (book / "out").exists()

    (book / "_config.yml").write_text(f"repository: {{url: '{URL}.git'}}")
    assert main(arguments, book) == 0
    wanted = f"saelib[excel,parquet] @ git+{URL}"
    assert (book / "out/requirements.txt").read_text() == wanted + "\n"
    cells = sources(book / "out/chapters/two.ipynb")
    assert "half = total / 2" in cells
    shell, first_code = Mock(), TransformerManager().transform_cell(cells[1])
    exec(first_code, {"get_ipython": lambda: shell})
    shell.run_line_magic.assert_not_called()
    monkeypatch.setitem(sys.modules, "google.colab", Mock())
    exec(first_code, {"get_ipython": lambda: shell})
    shell.run_line_magic.assert_called_once_with("pip", f'install --quiet "{wanted}"')


def test_every_real_chapter_becomes_plain_with_a_cell_for_each_answer():
    notebooks = plain_notebooks(ROOT, read_yaml(ROOT / "_toc.yml"), solutions=False)
    assert notebooks
    for name, notebook in notebooks.items():
        nbformat.validate(notebook)
        prose = "\n".join(c.source for c in notebook.cells if c.cell_type == "markdown")
        assert not re.findall(r"(?m)\{[\w:]+\}`|[`:]{3}\{|^\(.*\)=$|\$\$ \(|^:\w+:", prose), name
        answers = [c for c in notebook.cells if c.cell_type == "code" and not c.source]
        assert len(answers) == "".join(sources(ROOT / name)).count("{exercise}"), name
