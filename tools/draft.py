"""Render one chapter without the rest of the book, for its author."""

from pathlib import Path
from typing import Any

import nbformat

from tools.plain_markdown import Book, Page, figure
from tools.plain_notebooks import chapter_numbers, plain_notebook, repository
from tools.render import run_jupyter_book, stage_pages
from tools.sources import read_notebook

# A citation is rendered only if some page lists the bibliography.
_COVER = "# Draft\n\n```{bibliography}\n```\n"


def render_draft(
    root: Path, build_dir: Path, toc: dict[str, Any], executed: dict[Path, Path]
) -> Path:
    """Write the page into ``build_dir/html``, which must not exist. A warning is not an error.

    References to other pages become words, so that a warning points to a label that no page has.
    """
    (source,) = executed
    name = source.relative_to(root).with_suffix("").as_posix()
    stage = build_dir / "staged"
    part = {"caption": "Draft", "numbered": True, "chapters": [{"file": name}]}
    alone = {"format": "jb-book", "root": "draft", "parts": [part]}
    url = repository(stage_pages(root, stage, alone, executed))
    (stage / "draft.md").write_text(_COVER, encoding="utf-8")

    numbers = chapter_numbers(stage, toc)
    numbers.setdefault(name, None)
    page = Page(Book(stage, numbers, strict=False), name)
    own = set(Book(stage, {name: None}, strict=False).targets)
    notebook = read_notebook(stage / f"{name}.ipynb")
    download = plain_notebook(notebook, page, solutions=True, url=url)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = page.without_links(cell.source, own)
        elif "caption" in figure(cell):
            figure(cell)["caption"] = page.without_links(figure(cell)["caption"], own)
    nbformat.write(notebook, stage / f"{name}.ipynb")

    run_jupyter_book(root, stage, "html", strict=False)
    nbformat.write(download, stage / "_build" / "html" / "_sources" / f"{name}.ipynb")
    return (stage / "_build" / "html").rename(build_dir / "html") / f"{name}.html"
