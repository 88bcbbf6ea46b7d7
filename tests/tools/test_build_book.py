"""The build script, run on a miniature book with the real configuration."""

import json
import re
import shutil
import sys
from pathlib import Path

import nbformat
import papermill
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from tools import notebooks
from tools.build_book import main
from tools.claims_page import MARKER
from tools.computed_text import MARK

ROOT = Path(__file__).parents[2]
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def write_chapter(book, name, code="print(profile, seed + 1)", text="", parameters="", more=()):
    defaults = f'profile = "quick"\nseed = 1\n{parameters}'
    cells = [
        new_markdown_cell(f"# {name}\n\n$x^2$ {text}"),
        new_code_cell(defaults, id="defaults", metadata={"tags": ["parameters"]}),
        new_code_cell(code, id="the-work"),
        *more,
    ]
    notebook = new_notebook(cells=cells, metadata={"kernelspec": KERNEL})
    path = book / "chapters" / f"{name}.ipynb"
    path.parent.mkdir(exist_ok=True)
    nbformat.write(notebook, path)


def write_toc(book, *names):
    part = {"caption": "Part", "chapters": [{"file": f"chapters/{name}"} for name in names]}
    toc = {"format": "jb-book", "root": "chapters/welcome", "parts": [part]}
    (book / "_toc.yml").write_text(json.dumps(toc))


def page(folder, name):
    return (folder / "html" / "chapters" / f"{name}.html").read_text(encoding="utf-8")


@pytest.fixture
def book(tmp_path):
    config = (ROOT / "_config.yml").read_text(encoding="utf-8")
    # Whether or not the real book has its repository set, this one starts without.
    (tmp_path / "_config.yml").write_text(re.sub(r"(?m)^  url: .*", '  url: ""', config))
    shutil.copytree(ROOT / "tools", tmp_path / "tools")
    (tmp_path / "references.bib").touch()
    (tmp_path / "chapters").mkdir()
    (tmp_path / "chapters" / "welcome.md").write_text("# Welcome\n")
    write_chapter(tmp_path, "one")
    write_toc(tmp_path, "one")
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-p", "sede", "3"], "Unknown parameter: sede. The chapters to execute take: profile"),
        (["-p", "profile", "fast"], "Unknown profile 'fast'"),
        (["--chapter", "won"], "There is no chapter 'won'. The chapters are: one."),
    ],
)
def test_a_bad_request_is_refused_before_any_work(book, capsys, arguments, message):
    assert main(arguments, book) == 1
    assert message in capsys.readouterr().err
    assert not (book / "_build").exists()


def test_a_computed_default_is_refused(book, capsys):
    write_chapter(book, "one", parameters="replicates = seed * 2")
    assert main([], book) == 1
    assert "name = literal" in capsys.readouterr().err


def test_a_failing_cell_fails_the_build_and_leaves_no_old_book(book, capsys):
    write_chapter(book, "one", "assert seed == 2, 'the figure moved'")
    old = [book / "_build/html/index.html", book / "_build/executed/one.ipynb"]
    for path in old:
        path.parent.mkdir(parents=True)
        path.touch()
    assert main([], book) == 1
    message = capsys.readouterr().err
    assert "one.ipynb failed in the cell 'the-work'" in message
    assert "AssertionError: the figure moved" in message
    assert not any(path.exists() for path in old)


def test_standard_error_and_broken_references_fail_the_build(book, capsys):
    write_chapter(book, "one", "import warnings; warnings.warn('oh')", text="{ref}`nowhere`")
    assert main([], book) == 1
    message = capsys.readouterr().err
    assert "stderr was found" in message
    assert "nowhere" in message
    assert not (book / "_build/html").exists()


def test_a_draft_runs_alone_with_its_parameters_and_survives_warnings(book, capsys, monkeypatch):
    # A kernel that the user has registered as "python3" must not be the one that runs.
    spec = book / "jupyter/kernels/python3/kernel.json"
    spec.parent.mkdir(parents=True)
    spec.write_text(json.dumps({**KERNEL, "argv": [sys.executable, "-c", "raise SystemExit(1)"]}))
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(book / "jupyter"))
    write_chapter(book, "one", "1 / 0")
    code = "print(profile, seed + 1, year + 1, item)"
    write_chapter(book, "new", code, "{ref}`nowhere`", "year = 2014\nitem = 'education'")
    options = "--draft new --profile full --seed 7 -p year 2016 -p item health"
    assert main([*options.split(), "--build-dir", str(book / "out")], book) == 0
    assert "nowhere" in capsys.readouterr().err
    assert "full 8 2017 health" in page(book / "out", "new")
    assert "# Parameters" in page(book / "out", "new")
    assert not (book / "_build").exists()


def test_one_chapter_is_rebuilt_and_nothing_stale_survives(book, capsys):
    for name in ("kept", "edited", "dropped"):
        write_chapter(book, name)
    write_toc(book, "one", "kept", "edited", "dropped")
    assert main([], book) == 0
    html = page(book / "_build", "one")
    assert "quick 2" in html
    assert "# Parameters" not in html
    assert "mathjax/tex-chtml.js" in html
    assert (book / "_build/html/_static/mathjax/tex-chtml.js").exists()
    assert not re.search(r"""<(script|link)[^>]*(src|href)=["']https?:""", html)
    assert "sphinx-thebe" not in html
    assert not re.search("mybinder|colab", html, flags=re.IGNORECASE)
    capsys.readouterr()

    write_chapter(book, "edited", "print(6 * 7, 'anew')")
    write_toc(book, "one", "kept", "edited")
    assert main(["--chapter", "one", "--seed", "10"], book) == 0
    timed = re.findall(r"^  (\w+) +[\d.]+ s$", capsys.readouterr().out, flags=re.MULTILINE)
    assert sorted(timed) == ["edited", "one"]
    assert "quick 11" in page(book / "_build", "one")
    assert "quick 2" in page(book / "_build", "kept")
    assert "42 anew" in page(book / "_build", "edited")
    assert not (book / "_build/executed/dropped.ipynb").exists()
    assert not (book / "_build/html/chapters/dropped.html").exists()


def test_a_page_offers_a_plain_notebook_that_runs_and_buttons_once_they_are_set(book):
    config = book / "_config.yml"
    url = "https://github.com/OWNER/NAME"
    config.write_text(config.read_text().replace('url: ""', f"url: {url}"))
    code = "import saelib\nprint(len(saelib.datasets.load_milk()))"
    exercise = "\n\n```{exercise} Count\n:label: ex\nHow many?\n```\n\n"
    solution = "```{solution-start} ex\n```\n\nAll.\n\n```{solution-end}\n```"
    write_chapter(book, "one", code, exercise + solution)
    assert main([], book) == 0
    html = page(book / "_build", "one")
    assert "mybinder.org/v2/gh/OWNER/NAME/notebooks?urlpath=lab/tree/chapters/one.ipynb" in html
    assert "colab.research.google.com/github/OWNER/NAME/blob/notebooks/chapters/one.ipynb" in html
    assert 'href="../_sources/chapters/one.ipynb"' in html

    (book / "empty").mkdir()
    download = book / "_build/html/_sources/chapters/one.ipynb"
    cells = papermill.execute_notebook(download, None, cwd=book / "empty", progress_bar=False).cells
    assert cells[0].source.endswith("### Exercise 1: Count\n\nHow many?")
    assert cells[1].source.split() == ["**Solution.**", "All."]
    assert cells[-1].outputs[0].text == "43\n"


def write_lesson(book, check="assert x == 2", sentence="It was {eval}`x`.", later="x += 5"):
    cells = [
        new_markdown_cell(sentence, id="sentence", metadata={"tags": ["at-defaults"]}),
        new_code_cell(f"secret = 1\n{check}", id="the-check", metadata={"tags": ["check"]}),
        new_code_cell(later, id="later"),
        new_markdown_cell('It is {eval}`f"{x:.1f}"`.', id="end"),
    ]
    write_chapter(book, "part/lesson", "x = seed + 1", more=cells)
    write_toc(book, "part/lesson")


def test_the_text_follows_the_run_and_the_checks_stay_with_the_defaults(book, capsys):
    write_lesson(book)
    download = "html/_sources/chapters/part/lesson.ipynb"
    assert main([], book) == 0
    assert notebooks.main([str(book / "student")], book) == 0
    assert capsys.readouterr().out.count("Executing") == 1
    student = (book / "student/part/lesson.ipynb").read_text()
    built = book / "_build"
    for text in (page(built, "part/lesson"), (built / download).read_text(), student):
        assert "It was 2." in text
        assert "It is 7.0." in text
        assert not re.search(f"secret|{{eval}}|{MARK}", text)

    assert main(["--draft", "lesson", "--seed", "4"], book) == 0
    assert "were skipped: seed = 4" in capsys.readouterr().out
    write_lesson(book, sentence="It used to be {eval}`x`.")
    assert main(["--draft", "part/lesson", "--seed", "4"], book) == 0
    assert "Executing" not in capsys.readouterr().out
    for text in (page(built / "draft", "part/lesson"), (built / "draft" / download).read_text()):
        assert "It used to be 5." in text
        assert text.count(MARK) == 1
        assert "secret" not in text

    write_lesson(book, later="x += 6")
    assert notebooks.main([str(book / "student")], book) == 0
    assert "It is 8.0." in (book / "student/part/lesson.ipynb").read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"check": "assert x == 3, 'moved'"}, "'the-check'.*AssertionError: moved"),
        ({"sentence": "{eval}`1 / 0`"}, "'sentence'.*ZeroDivisionError"),
        ({"later": "secret"}, "'later'.*NameError"),
    ],
    ids=["check", "expression", "depends on a check"],
)
def test_text_that_does_not_fit_the_run_fails_the_build(book, capsys, change, message):
    write_lesson(book, **change)
    assert main([], book) == 1
    assert re.search(f"lesson.ipynb failed in the cell {message}", capsys.readouterr().err, re.S)


def test_the_pdf_names_its_packages_before_any_work(book, capsys, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert main(["--pdf"], book) == 1
    assert "apt-get install latexmk texlive-xetex" in capsys.readouterr().err
    assert not (book / "_build").exists()


def test_the_pdf_reuses_what_is_current_and_runs_the_slowest_first(book, monkeypatch):
    started = []

    def execute(runs, jobs, environment):
        started.append([run.source.stem for run in runs])
        for run in runs:
            record = {"fingerprint": run.fingerprint, "parameters": run.parameters}
            record["seconds"] = len(run.source.stem)
            run.target.parent.mkdir(parents=True, exist_ok=True)
            nbformat.write(new_notebook(metadata=record), run.target)

    monkeypatch.setattr("tools.build_book.execute", execute)
    monkeypatch.setattr("tools.build_book.check_installed", lambda: None)
    monkeypatch.setattr("tools.build_book.render_pdf", lambda *arguments: "book.pdf")
    write_chapter(book, "slower")
    write_toc(book, "one", "slower")
    (book / "_build/html").mkdir(parents=True)
    for options in ([], [], ["--profile", "full"], [], ["--seed", "2"]):
        assert main(["--pdf", *options], book) == 0
    write_chapter(book, "one", "edited = True")
    assert main(["--pdf", "--seed", "2"], book) == 0
    assert started == [["one", "slower"], [], ["slower", "one"], [], ["slower", "one"], ["one"]]
    assert (book / "_build/html").exists()


CLAIMS = """
from saelib.studies import Claims, Simulated
claims = Claims("slud2006", profile=profile)
right = claims.figures("Table 1", "On $x_1^2$.", printed=1.2, ours=Simulated(1.23), decimals=1)
wrong = claims.figures(
    "Table 2", "A slip.", printed=1.2, ours=Simulated(2.1), decimals=1,
    evidence="Digits swapped.", expect="not reproduced",
)
"""


@pytest.fixture
def book_with_claims(book):
    shutil.copy(ROOT / "references.bib", book)
    text = f"(claims)=\n# Claims\n\n{MARKER}\n\n```{{bibliography}}\n```\n"
    (book / "chapters" / "claims.md").write_text(text)
    write_toc(book, "one", "claims")
    return book


def test_the_page_of_claims_lists_each_displayed_claim_of_a_subfolder_once(book_with_claims):
    code = CLAIMS + "display(right, right)\nwrong"
    write_chapter(book_with_claims, "papers/one", code, "{ref}`claims`")
    write_toc(book_with_claims, "papers/one", "claims")
    assert main(["--chapter", "one"], book_with_claims) == 0
    built = book_with_claims / "_build"
    chapter, listing = page(built, "papers/one"), page(built, "claims")
    assert "“Claims”" in (built / "html/_sources/chapters/papers/one.ipynb").read_text("utf-8")
    for html in (chapter, listing):
        assert r"\(x_1^2\)" in html
        assert "<strong>Not reproduced</strong>" in html
        assert "We get 2.10 against 1.2" in html
    assert listing.count("claim-reproduced") == listing.count("Digits swapped.") == 1
    assert "<h2>Slud and Maiti (2006)" in listing
    assert 'href="papers/one.html#claim-slud2006-table-1"' in listing
    assert chapter.count('id="claim-slud2006-table-1"') == 1


def test_a_link_to_a_claim_that_is_gone_fails_the_build(book_with_claims, capsys):
    link = "{ref}`the check <claim-slud2006-table-3>`"
    write_chapter(book_with_claims, "one", CLAIMS + "display(right, wrong)", text=link)
    assert main([], book_with_claims) == 1
    assert re.search("undefined label: .?claim-slud2006-table-3", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (CLAIMS + "right", r"never displays.*\n  Table 2: A slip.\n"),
        (
            CLAIMS.replace("slud2006", "slud") + "display(right, wrong)",
            "'slud', which is not a key",
        ),
    ],
    ids=["hidden", "unknown paper"],
)
def test_a_claim_that_cannot_be_listed_fails_the_build(book_with_claims, capsys, code, message):
    write_chapter(book_with_claims, "one", code)
    assert main([], book_with_claims) == 1
    assert re.search(message, capsys.readouterr().err)


def test_the_full_profile_resumes_a_notebooks_own_study(book):
    log = book / "log"
    code = f"""
from saelib.resampling import run_blocks
def work(size, rng):
    with open({str(log)!r}, "a") as file:
        file.write("x")
    return size
assert sum(run_blocks(work, 3, cells=2**15, rng=seed)) == 3
raise RuntimeError("interrupted")
"""
    write_chapter(book, "one", code)
    for options, blocks_so_far in (([], 3), ([], 3), (["--seed", "2"], 6)):
        assert main(["--profile", "full", *options], book) == 1
        assert len(log.read_text()) == blocks_so_far
