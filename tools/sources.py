"""Read the chapters as their authors wrote them."""

import ast
import re
from pathlib import Path
from typing import Any

import nbformat

# A directive, or a fence of code, which is matched so that its contents are left alone.
FENCE = re.compile(
    r"^(?P<fence>`{3,}|:{3,})(?:\{(?P<name>[\w:-]+)\})? *(?P<title>[^\n]*)\n"
    r"(?P<options>(?::[\w-]+:[^\n]*\n)*)(?P<body>.*?)^(?P=fence) *$",
    re.MULTILINE | re.DOTALL,
)


class BuildError(Exception):
    """The book cannot be built; the message tells the author why."""


def read_notebook(path: Path) -> Any:
    """Read a notebook, or say which file is not one."""
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, nbformat.ValidationError) as error:
        raise BuildError(f"{path} is not a valid notebook: {error}") from error


def declared_parameters(path: Path) -> dict[str, Any]:
    """The names that a chapter's parameters cell assigns, with their defaults."""
    cells = [c for c in read_notebook(path).cells if has_tag(c, "parameters")]
    if len(cells) != 1:
        raise BuildError(f'{path.name} needs one cell tagged "parameters", and has {len(cells)}.')
    defaults = {}
    try:
        for statement in ast.parse(cells[0].source).body:
            match statement:
                case (
                    ast.Assign(targets=[ast.Name(id=name)], value=value)
                    | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
                ):
                    defaults[name] = ast.literal_eval(value)
                case _:
                    raise ValueError(ast.unparse(statement))
    except (SyntaxError, ValueError) as error:
        raise BuildError(
            f"The parameters cell of {path.name} may hold only lines like `name = literal`."
        ) from error
    return defaults


def has_tag(cell: Any, tag: str) -> bool:
    """Whether the cell has this tag."""
    return tag in cell.metadata.get("tags", [])


def within_chapters(root: Path, source: Path) -> Path:
    """A chapter's path below ``chapters``, which its copies keep in every other folder."""
    return source.relative_to(root / "chapters")
