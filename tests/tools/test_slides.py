"""The deck of a miniature lesson, which is executed once and then read in Chromium."""

import json

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from tests.browser.conftest import browser  # noqa: F401
from tools import slides

TEXT = r"""# Means

What is a mean?

## The formula

This paragraph is for the speaker.

The answer is {eval}`f"{seed + 41}"`, because

$$
\boldsymbol{x} < \frac{1}{n}
$$ (eq-mean)

```{admonition} A proof
:class: dropdown
The folded proof.
```
"""
EXERCISE = """## Exercises

```{exercise} Halves
:label: ex-halves
Halve {eq}`eq-mean`.
```

```{solution-start} ex-halves
:class: dropdown
```

The secret solution.
"""
FIGURE = {"figure": {"caption": "A line.", "name": "fig-line"}, "image": {"alt": "It rises."}}


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    root = tmp_path_factory.mktemp("book")
    cells = [
        new_code_cell('profile = "quick"\nseed = 1', metadata={"tags": ["parameters"]}),
        new_markdown_cell(TEXT),
        new_code_cell("for k in range(24):\n    print('row', k)"),
        new_code_cell(
            "import matplotlib.pyplot as plt\nplt.plot([1, 2]);", metadata={"mystnb": FIGURE}
        ),
        new_markdown_cell(EXERCISE),
        new_code_cell("print('The secret output.')"),
        new_markdown_cell("```{solution-end}\n```"),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    (root / "chapters").mkdir()
    nbformat.write(
        new_notebook(cells=cells, metadata={"kernelspec": kernel}), root / "chapters/means.ipynb"
    )
    toc = {
        "root": "chapters/welcome",
        "parts": [{"numbered": True, "chapters": [{"file": "chapters/means"}]}],
    }
    (root / "_toc.yml").write_text(json.dumps(toc))
    (root / "references.bib").touch()
    assert slides.main([], root) == 0
    return root


def test_a_deck_has_the_results_and_no_solution(book):
    html = (book / "_build/slides/means.html").read_text(encoding="utf-8")
    for shown in ("The answer is 42", "row 23", 'alt="It rises."', "Fig. 1.1", "Halve (1.1)"):
        assert shown in html
    for hidden in ("The secret", "The folded proof", "matplotlib.pyplot"):
        assert hidden not in html


def test_a_current_run_is_reused_and_an_unknown_lesson_is_refused(book, capsys):
    assert slides.main(["means"], book) == 0
    assert "Executing" not in capsys.readouterr().out
    assert slides.main(["mean"], book) == 1
    assert "Choose from: means" in capsys.readouterr().err


def test_a_deck_works_offline(book, browser):  # noqa: F811
    page, requests = browser.new_context(offline=True).new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address := (book / "_build/slides/means.html").as_uri())
    page.wait_for_selector("body[data-ready]", state="attached")
    page.keyboard.press("ArrowRight")
    assert page.locator(".current .body mjx-container > svg").is_visible()
    assert page.locator("[data-mjx-error]").count() == 0
    assert "speaker" not in page.inner_text(".current") and page.is_hidden("#notes")
    page.keyboard.press("n")
    assert page.is_visible("#notes") and "speaker" in page.inner_text("#notes")
    spill = "bodies => Math.max(...bodies.map(b => b.scrollHeight - b.clientHeight))"
    assert page.eval_on_selector_all(".body", spill) <= 1
    assert requests == [address]
