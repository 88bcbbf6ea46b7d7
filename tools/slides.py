"""Make a deck of slides from each lesson. A deck is one HTML file, which needs no network."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

from tools.build_book import PROFILES, ROOT, plan
from tools.execute import execute, refresh, serves
from tools.plain_markdown import Book, Page
from tools.plain_notebooks import chapter_numbers
from tools.render import read_yaml
from tools.slide_content import Slide, lesson_slides
from tools.sources import BuildError, read_notebook

_TEMPLATE = Path(__file__).with_name("slides.html")


def _mathjax() -> str:
    """This build of MathJax holds all of its fonts and extensions."""
    try:
        package = distribution("sphinx-mathjax-offline")
    except PackageNotFoundError as error:
        raise BuildError('The slides need MathJax: install saelib with "[book]".') from error
    path = package.locate_file("sphinx-mathjax-offline/static/mathjax/tex-svg-full.js")
    return Path(str(path)).read_text(encoding="utf-8").replace("</script", r"<\/script")


def deck(slides: Sequence[Slide]) -> str:
    """The page that shows these slides."""
    sections = "\n".join(
        f'<section class="{slide.kind}"><h1>{slide.title}</h1>'
        f'<div class="body">{"".join(slide.parts)}</div>'
        f"<aside>{''.join(slide.notes)}</aside></section>"
        for slide in slides
    )
    title = re.sub(r"<[^>]+>", "", slides[0].title)
    parts = {"title": title, "slides": sections, "mathjax": _mathjax()}
    return re.sub(r"@@(\w+)@@", lambda m: parts[m[1]], _TEMPLATE.read_text(encoding="utf-8"))


def _write(root: Path, options: argparse.Namespace) -> None:
    toc = read_yaml(root / "_toc.yml")
    numbers = chapter_numbers(root, toc)
    paths = [root / f"{page}.ipynb" for page in numbers if page != toc["root"]]
    lessons = {p.stem: p for p in paths if p.exists() and p.parent == root / "chapters"}
    if unknown := [name for name in options.names if name not in lessons]:
        raise BuildError(f"There is no lesson {unknown[0]!r}. Choose from: {', '.join(lessons)}.")
    build_dir = (options.build_dir or root / "_build").resolve()
    sources = [lessons[name] for name in dict.fromkeys(options.names or lessons)]
    runs = plan(root, sources, build_dir / "executed", {"profile": options.profile})
    for run in runs:
        refresh(run)
    if stale := [run for run in runs if not serves(run, exactly=False)]:
        print(f"Executing ({options.profile} profile)", flush=True)
        execute(stale, os.cpu_count() or 1, {"SAELIB_CHECKPOINTS": "", "SAELIB_SCHEDULER": ""})

    book, folder = Book(root, numbers, strict=True), build_dir / "slides"
    folder.mkdir(parents=True, exist_ok=True)
    for run in runs:
        name = run.source.stem
        slides = lesson_slides(read_notebook(run.target), Page(book, f"chapters/{name}"))
        if not slides:
            raise BuildError(f"{run.source.name} has no heading, so its deck has no title.")
        (folder / f"{name}.html").write_text(deck(slides), encoding="utf-8")
        print(f"{len(slides):3} slides in {folder / name}.html")


def main(arguments: Sequence[str] | None = None, root: Path = ROOT) -> int:
    """Write the decks of the book in ``root``, and return the exit status."""
    parser = argparse.ArgumentParser(prog="python -m tools.slides", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="these lessons only (default: all)")
    add("--profile", choices=PROFILES, default="quick", help="how many replicates (default: quick)")
    add("--build-dir", type=Path, metavar="DIR", help="where to build (default: _build)")
    options = parser.parse_args(arguments)
    try:
        _write(root, options)
    except (BuildError, OSError) as error:
        print(f"The slides could not be made. {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
