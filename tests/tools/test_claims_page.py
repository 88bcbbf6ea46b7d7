"""The labels of the claims. test_build_book.py follows them into the rendered pages."""

import re
import shutil
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from saelib.studies import Claim, Claims, Simulated
from tools.claims_page import MARKER, PAGE, fill
from tools.execute import BuildError, read_notebook

ROOT = Path(__file__).parents[2]


@pytest.fixture
def stage(tmp_path):
    shutil.copy(ROOT / "references.bib", tmp_path)
    (tmp_path / "chapters").mkdir()
    (tmp_path / PAGE).write_text(MARKER)
    return tmp_path


def chapter(stage, name, *claims):
    """A staged chapter that displays each (place, statement)."""
    outputs = []
    for place, statement in claims:
        claim = Claim("slud2006", place, statement, "untestable", "quick")
        data, metadata = claim._repr_mimebundle_()
        outputs.append(new_output("display_data", data, metadata=metadata))
    path = stage / "chapters" / f"{name}.ipynb"
    nbformat.write(new_notebook(cells=[new_code_cell(outputs=outputs)]), path)
    return path


def labels(path):
    """The label, if any, on each display."""
    texts = [output.data["text/markdown"] for output in read_notebook(path).cells[0].outputs]
    return ["".join(re.findall(r"^\(claim-slud2006-(.*)\)=$", text, re.M)) for text in texts]


def links(stage):
    text = (stage / PAGE).read_text(encoding="utf-8")
    return re.findall(r"<claim-slud2006-(.*?)>` in \{doc\}`(.*?)`", text)


def test_the_page_links_to_the_label_on_each_verdict(stage):
    one = chapter(stage, "one", ("Equation (2.4)", "A."), ("Theorem 1, $M_2$", "B."))
    fill(stage, [one])
    assert labels(one) == ["equation-2-4", "theorem-1-m-2"]
    assert links(stage) == [("equation-2-4", "one"), ("theorem-1-m-2", "one")]


def test_a_claim_displayed_twice_is_labelled_once(stage):
    one = chapter(stage, "one", ("Table 1", "A."), ("Table 1", "A."))
    fill(stage, [one])
    assert labels(one) == ["table-1", ""]


def test_claims_on_one_place_are_all_numbered_across_chapters(stage):
    one = chapter(stage, "one", ("Section 5", "A."), ("Section 5.1", "B."))
    two = chapter(stage, "two", ("Section 5", "C."))
    fill(stage, [one, two])
    assert labels(one) == ["section-5-no1", "section-5-1"]
    assert labels(two) == ["section-5-no2"]


def test_verdicts_are_labelled_in_a_book_without_the_page(stage):
    (stage / PAGE).unlink()
    one = chapter(stage, "one", ("Table 1", "A."))
    fill(stage, [one])
    assert labels(one) == ["table-1"]


def test_a_page_without_its_marker_is_refused(stage):
    (stage / PAGE).write_text("# Claims")
    with pytest.raises(BuildError, match="must hold this line once"):
        fill(stage, [])


def test_the_page_lists_claims_that_need_the_full_profile_or_have_drifted(stage):
    outputs, margin = [], Simulated(1.0, 1.0, 100)
    expected = {"One": {"quick": "inconclusive", "full": "reproduced"}, "Two": "reproduced"}
    for place, expect in expected.items():
        claim = Claims("slud2006").statement(place, "A.", margin=margin, expect=expect)
        data, metadata = claim._repr_mimebundle_()
        outputs.append(new_output("display_data", data, metadata=metadata))
    path = stage / "chapters" / "one.ipynb"
    nbformat.write(new_notebook(cells=[new_code_cell(outputs=outputs)]), path)
    fill(stage, [path])
    text = (stage / PAGE).read_text(encoding="utf-8")
    assert "| 0 | 0 | 0 | 2 | 0 |" in text
    assert re.search(r"Only the full profile.*\n\n- Slud and Maiti \(2006\), One: .*\n\n", text)
    assert re.search(r"the recorded ones.\n\n- Slud and Maiti \(2006\), Two: .*\n\n", text)
