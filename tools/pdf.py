"""Typeset the book with XeLaTeX, from the same pages and executed chapters as the site."""

import re
import shutil
import subprocess
from pathlib import Path
from typing import Any

import nbformat

from tools.latex_tables import as_latex, escape
from tools.render import pages, run_jupyter_book, stage_pages, write_yaml
from tools.sources import BuildError, read_notebook

PACKAGES = (
    "latexmk texlive-xetex texlive-latex-extra texlive-fonts-recommended "
    "fonts-freefont-otf fonts-dejavu-core fonts-dejavu-extra fonts-noto-cjk"
)
_FONTS = ("FreeSerif", "DejaVu Sans Mono", "Noto Serif CJK JP")
_CLAIM = re.compile(r'<div class="claim [^>]*>(.*?)</div>', re.DOTALL)
_EXERCISE = re.compile(r"\\label\{exercise:([\w-]+)\}\s*\\begin.*?Exercise ([\d.]+)")
_JAPANESE = re.compile("[\u3000-\u30ff\u4e00-\u9fff\uff00-\uffef]")
# Raised and lowered letters, of which the text fonts have only some.
_SYMBOLIC = re.compile("[\u1d2c-\u1dbf\u2090-\u209c\u2c7c]")


def check_installed() -> None:
    """Say what to install, before any chapter is executed."""
    missing = [name for name in ("xelatex", "latexmk") if not shutil.which(name)]
    if shutil.which("fc-list"):
        fonts = subprocess.run(["fc-list", ":", "family"], capture_output=True).stdout
        missing += [f"the font {font}" for font in _FONTS if font.encode() not in fonts]
    if missing:
        raise BuildError(
            f"The PDF needs {', '.join(missing)}. On Debian or Ubuntu:\n"
            f"  sudo apt-get install {PACKAGES}"
        )


def _raw(latex: str) -> str:
    return f"\n\n```{{raw}} latex\n{latex}\n```\n\n"


def _mark_claims(text: str) -> str:
    return _CLAIM.sub(lambda m: _raw(r"\begin{claim}") + m[1] + _raw(r"\end{claim}"), text)


def for_print(notebook: Any, name: str) -> None:
    """Give each output a form that paper can show, and leave out the code that the site folds."""
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        if "hide-input" in tags:
            tags[tags.index("hide-input")] = "remove-input"
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if "image/png" in data:
                output.data = {"image/png": data["image/png"]}
            elif "text/markdown" in data:
                output.data = {"text/markdown": _mark_claims(data["text/markdown"])}
            elif data.get("text/html", "").count("<table") == 1:
                output.data = {"text/markdown": _raw(as_latex(data["text/html"]))}
            elif "HTML object>" in data.get("text/plain", ""):
                raise BuildError(
                    f"The cell {cell.id!r} of {name} shows only HTML. Add an image/png for print."
                )


def _append(stage: Path, page: str, text: str) -> None:
    if (path := stage / f"{page}.ipynb").exists():
        notebook = read_notebook(path)
        notebook.cells.append(nbformat.v4.new_markdown_cell(text))
        nbformat.write(notebook, path)
    else:
        with (stage / f"{page}.md").open("a", encoding="utf-8") as file:
            file.write(text)


def _arrange(stage: Path, toc: dict[str, Any], title: str) -> None:
    """Make the first page a preface. Left as the root, it would swallow every chapter."""
    unnumbered = r"\setcounter{secnumdepth}{-1}"
    (stage / "cover.md").write_text(f"# {title}{_raw(unnumbered)}", encoding="utf-8")
    previous = toc["root"]
    for part in toc["parts"]:
        depth = r"\setcounter{secnumdepth}{1}" if part.get("numbered") else unnumbered
        _append(stage, previous, _raw(rf"{depth}\part{{{escape(part['caption'])}}}"))
        *_, previous = pages(part)
    parts = [{"chapters": [{"file": toc["root"]}]}, *toc["parts"]]
    write_yaml(stage / "_toc.yml", toc | {"root": "cover", "parts": parts})


def _link_exercises(text: str) -> str:
    """sphinx-exercise refers to an exercise of another chapter by a label that it never sets."""
    for label, number in _EXERCISE.findall(text):
        target = rf"\\detokenize\{{[\w/]+:{re.escape(label)}\}}"
        text = re.sub(rf"\\ref\{{{target}\}}", number, text)
        text = re.sub(rf"\\hyperref\[{target}\]", rf"\\hyperref[exercise:{label}]", text)
    return text


def _typeset(source: Path) -> None:
    text = _link_exercises(source.read_text(encoding="utf-8"))
    glyphs = "".join(
        f"\\newunicodechar{{{character}}}{{{{\\{font}\\symbol{{{ord(character)}}}}}}}\n"
        for font, pattern in (("japanese", _JAPANESE), ("symbolic", _SYMBOLIC))
        for character in sorted(set(pattern.findall(text)))
    )
    start = r"\begin{document}"
    source.write_text(text.replace(start, glyphs + start, 1), encoding="utf-8")
    command = ["latexmk", "-norc", "-xelatex", "-interaction=nonstopmode", "-halt-on-error"]
    result = subprocess.run([*command, source.name], cwd=source.parent, capture_output=True)
    log = source.with_suffix(".log")
    report = log.read_text(encoding="utf-8", errors="replace") if log.exists() else ""
    if result.returncode:
        errors = re.findall(r"^!.*(?:\n.*){0,6}", report, re.MULTILINE)
        reason = errors[0] if errors else result.stderr.decode(errors="replace")
        raise BuildError(
            f"XeLaTeX stopped; see {log}.\n{reason}\nThe Debian packages it needs: {PACKAGES}"
        )
    if lost := sorted(set(re.findall(r"Missing character: There is no (.)", report))):
        raise BuildError(f"The fonts of the PDF lack {' '.join(lost)}; see {log}.")
    if broken := re.findall(r"Warning: Reference `([^']+)'", report):
        raise BuildError(f"The PDF cannot refer to {', '.join(broken)}; see {log}.")


def render_pdf(
    root: Path, build_dir: Path, toc: dict[str, Any], executed: dict[Path, Path]
) -> Path:
    """Write ``build_dir/pdf/book.pdf``; that folder must not exist."""
    stage = build_dir / "pdf" / "staged"
    config = stage_pages(root, stage, toc, executed)
    for path in stage.glob("chapters/**/*.ipynb"):
        notebook = read_notebook(path)
        for_print(notebook, path.name)
        nbformat.write(notebook, path)
    for path in stage.glob("chapters/**/*.md"):
        path.write_text(_mark_claims(path.read_text(encoding="utf-8")), encoding="utf-8")
    _arrange(stage, toc, config["title"])
    preamble = Path(__file__).with_name("preamble.tex").read_text(encoding="utf-8")
    config["sphinx"]["config"]["latex_elements"]["preamble"] = preamble
    write_yaml(stage / "_config.yml", config)
    run_jupyter_book(root, stage, "latex", strict=True)
    source = stage / "_build" / "latex" / "book.tex"
    _typeset(source)
    return source.with_suffix(".pdf").rename(stage.parent / "book.pdf")
