"""The chapters as notebooks that need nothing but saelib, with their solutions or without."""

import ast
import re
import symtable
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from tools.plain_markdown import Book, Page, figure
from tools.sources import FENCE, BuildError, has_tag, read_notebook

# The branch from which Binder and Colab open the notebooks.
LAUNCH_BRANCH = "notebooks"
_GATES = ("solution-start", "solution-end")
_FIXED_TEXT = (
    "*The numbers and conclusions in the text belong to the parameters below. If you change a "
    "parameter, the outputs change when you run the notebook again, but the text does not.*"
)


def repository(config: dict[str, Any]) -> str:
    """The address of the book's repository, or "" if it is not set."""
    url = (config.get("repository", {}).get("url") or "").rstrip("/").removesuffix(".git")
    if url and not re.fullmatch(r"https://github\.com/[\w.-]+/[\w.-]+", url):
        raise BuildError(
            f"repository.url in _config.yml is {url!r}. Colab opens notebooks from GitHub alone, "
            "so it must have the form https://github.com/OWNER/NAME."
        )
    return url


def requirement(url: str) -> str:
    """What pip must install for the notebooks to run."""
    return f"saelib[excel,parquet] @ git+{url}"


def chapter_numbers(root: Path, toc: dict[str, Any]) -> dict[str, int | None]:
    """The number of each page that exists; None for a page that has no number."""
    numbers: dict[str, int | None] = {toc["root"]: None}
    count = 0
    for part in toc.get("parts", []):
        for entry in part["chapters"]:
            count += bool(part.get("numbered"))
            numbers[entry["file"]] = count if part.get("numbered") else None
    return {
        page: number
        for page, number in numbers.items()
        if any((root / f"{page}{suffix}").exists() for suffix in (".md", ".ipynb"))
    }


def _split(cells: list[Any], name: str) -> Iterator[tuple[Any, bool]]:
    """The cells, cut where a solution starts or ends, each with whether it is in a solution."""
    inside = False
    for cell in cells:
        if cell.cell_type != "markdown":
            yield cell, inside
            continue
        position = 0
        gates = [match for match in FENCE.finditer(cell.source) if match["name"] in _GATES]
        for piece, gate in enumerate([*gates, None]):
            end = gate.start() if gate else None
            cell_id = f"{cell.id[:50]}-part{piece}" if piece else cell.id
            yield new_markdown_cell(cell.source[position:end], id=cell_id), inside
            if gate:
                if inside == (gate["name"] == "solution-start"):
                    raise BuildError(f"{name} has a stray {gate['name']} in the cell {cell.id!r}.")
                inside, position = not inside, gate.start()
    if inside:
        raise BuildError(f"{name} has a solution that never ends.")


def _global_reads(table: symtable.SymbolTable) -> set[str]:
    reads = {s.get_name() for s in table.get_symbols() if s.is_referenced() and s.is_global()}
    return reads.union(*map(_global_reads, table.get_children()))


def _names(statement: ast.stmt) -> tuple[set[str], set[str]]:
    """The global names that a statement needs, and those that it sets or assigns into."""
    table = symtable.symtable(ast.unparse(statement), "cell", "exec")
    binds = {s.get_name() for s in table.get_symbols() if s.is_assigned() or s.is_imported()}
    reads = _global_reads(table)
    if isinstance(statement, ast.AugAssign):
        reads |= binds
    elif not isinstance(statement, ast.Assign | ast.AnnAssign):
        reads -= binds  # such as the variable of a loop
    for target in getattr(statement, "targets", []):
        while isinstance(target, ast.Subscript | ast.Attribute):
            target = target.value
        if isinstance(target, ast.Name):
            binds.add(target.id)
    return reads, binds


def _check_independent(cells: list[tuple[Any, bool]], name: str) -> None:
    """Refuse a chapter in which a cell that stays uses a name that a solution was last to set."""
    from_solutions: set[str] = set()
    for cell, in_solution in cells:
        if cell.cell_type != "code":
            continue
        for statement in ast.parse(TransformerManager().transform_cell(cell.source)).body:
            reads, binds = _names(statement)
            if in_solution:
                from_solutions |= binds
            elif needed := reads & from_solutions:
                raise BuildError(
                    f"The cell {cell.id!r} of {name} uses {', '.join(sorted(needed))} from a "
                    "solution, which the students' notebook does not have."
                )
            else:
                from_solutions -= binds


def _colab_cell(url: str) -> Any:
    source = (
        "# Colab starts without saelib. Anywhere else, this cell does nothing.\n"
        "import sys\n\n"
        'if "google.colab" in sys.modules:\n'
        f'    %pip install --quiet "{requirement(url)}"'
    )
    return new_code_cell(source, id="install-on-colab")


def _cells(source: Any, page: Page, solutions: bool) -> Iterator[Any]:
    cells = list(_split([c for c in source.cells if not has_tag(c, "check")], page.name))
    if not solutions:
        _check_independent(cells, page.name)
    for cell, in_solution in cells:
        if in_solution and not solutions:
            if cell.cell_type == "markdown" and re.match(r"[`:]+\{solution-start", cell.source):
                yield new_code_cell(id=f"answer-{cell.id}"[:64])
        elif cell.cell_type == "markdown":
            if text := page.convert(cell.source):
                yield new_markdown_cell(text, id=cell.id)
        elif cell.cell_type == "code":
            tags = cell.metadata.get("tags", [])
            metadata = {"tags": ["parameters"]} if "parameters" in tags else {}
            yield new_code_cell(cell.source, id=cell.id, metadata=metadata)
            if figure(cell):
                yield new_markdown_cell(page.caption(cell), id=f"caption-{cell.id}"[:64])
    if references := page.references():
        yield new_markdown_cell(references, id="works-cited")


def plain_notebook(source: Any, page: Page, *, solutions: bool, url: str = "") -> Any:
    """One chapter's notebook. Given the repository's ``url``, it runs on Colab."""
    cells = list(_cells(source, page, solutions))
    first = next((i for i, cell in enumerate(cells) if cell.cell_type == "code"), len(cells))
    if source.metadata.get("computed") or any(has_tag(c, "at-defaults") for c in source.cells):
        cells.insert(first, new_markdown_cell(_FIXED_TEXT, id="about-the-numbers"))
    if url:
        cells.insert(first, _colab_cell(url))
    return new_notebook(cells=cells, metadata={"kernelspec": source.metadata.kernelspec})


def plain_notebooks(
    root: Path,
    toc: dict[str, Any],
    *,
    solutions: bool,
    url: str = "",
    executed: dict[Path, Path] | None = None,
) -> dict[str, Any]:
    """Each chapter's notebook, by its path, made from its ``executed`` copy if it has one."""
    numbers = chapter_numbers(root, toc)
    book = Book(root, numbers, strict=True)
    notebooks = {}
    for name in numbers:
        if (path := root / f"{name}.ipynb").exists():
            source = read_notebook((executed or {}).get(path, path))
            notebooks[f"{name}.ipynb"] = plain_notebook(
                source, Page(book, name), solutions=solutions, url=url
            )
    return notebooks
