"""What readers get: no checks, no unfilled numbers, and a text that follows the parameters."""

import html
import re
from pathlib import Path

import pytest

from tools.build_book import main
from tools.computed_text import MARK, expressions
from tools.sources import has_tag, read_notebook

ROOT = Path(__file__).parents[2]
CHAPTERS = sorted(p for p in ROOT.glob("chapters/**/*.ipynb") if p.parent.name[0] != ".")


def article(book, source):
    page = (book / source.relative_to(ROOT).with_suffix(".html")).read_text(encoding="utf-8")
    return page[page.index("<article") : page.rindex("</article>")]


def words(markup):
    return html.unescape(re.sub(r"<[^>]+>", "", markup))


def download(book, source):
    return read_notebook(book / "_sources" / source.relative_to(ROOT)).cells


@pytest.mark.parametrize("source", CHAPTERS, ids=lambda path: path.stem)
def test_no_check_and_no_expression_reaches_a_reader(book, source):
    cells = read_notebook(source).cells
    shown = "\n".join(cell.source for cell in cells if not has_tag(cell, "check"))
    checks = [cell.source.strip() for cell in cells if has_tag(cell, "check")]
    # A name alone may also be a word of the text, and so proves nothing.
    formulas = [e for cell in cells for e in expressions(cell) if re.match(r"f['\"]", e)]
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    unwanted = ["{eval}", *(c for c in checks if c not in shown)]
    unwanted += [formula for formula in formulas if formula not in code]
    notebook = "\n".join(cell.source for cell in download(book, source))
    for text in (words(article(book, source)), notebook):
        assert [piece for piece in unwanted if piece in text] == []


def test_the_lessons_have_more_figures_than_tables(book):
    pages = {path.stem: article(book, path) for path in ROOT.glob("chapters/*.ipynb")}
    counts = {name: (page.count("<figure"), page.count("<table")) for name, page in pages.items()}
    figures, tables = map(sum, zip(*counts.values(), strict=True))
    assert figures > tables, counts


def test_another_year_changes_the_numbers_and_marks_the_conclusions(book, tmp_path, capsys):
    source, other = ROOT / "chapters/sfie.ipynb", tmp_path / "html"
    assert main(["--draft", "sfie", "-p", "year", "2016", "--build-dir", str(tmp_path)]) == 0
    report = capsys.readouterr()
    assert "were skipped: year = 2016" in report.out
    assert "stderr was found" not in report.err

    cells = read_notebook(source).cells
    conclusions = sum(has_tag(cell, "at-defaults") for cell in cells)
    assert article(other, source).count(MARK) == conclusions > 0
    assert "year = 2016" not in words(article(book, source))

    def decimals(folder):
        paragraphs = re.findall(r"<p>.*?</p>", article(folder, source), re.DOTALL)
        return set(re.findall(r"\d+\.\d+", words(" ".join(paragraphs))))

    computed = read_notebook(tmp_path / "executed/sfie.ipynb").metadata.computed
    values = " ".join(value for cell in computed.values() for value in cell.values())
    new = (set(re.findall(r"\d+\.\d+", values)) & decimals(other)) - decimals(book)
    assert new, "The prose has no computed number that it did not have for the default year."
    prose = " ".join(c.source for c in download(other, source) if c.cell_type == "markdown")
    assert all(number in prose for number in new)
