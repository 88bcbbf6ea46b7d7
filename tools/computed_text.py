"""Tie a chapter's text to its run: checks, computed numbers, and conclusions at the defaults.

`to_execute` makes the notebook that papermill runs, and `to_show` the one that readers get.
"""

import ast
import re
from pathlib import Path
from typing import Any

from nbformat.v4 import new_code_cell

from tools.sources import FENCE, BuildError, declared_parameters, has_tag, read_notebook

_IN_KERNEL = str(Path(__file__).with_name("in_kernel.py").resolve())
# Code and maths are matched too, so that a role inside them is not taken for one in a sentence.
_SPAN = re.compile(
    r"\{eval\}(?P<ticks>`+)(?P<expression>.+?)(?P=ticks)(?P<stop>[.)](?=\s))?"
    r"|\\."
    r"|(?P<code>`+)[^`].*?(?P=code)"
    r"|(?P<maths>\$\$.+?\$\$|\$(?:[^$\n]|\n(?!\n))+\$)",
    re.DOTALL,
)
_MARKUP = re.compile(r"[\\`*_\[\]<$|]")
_OPENING = re.compile(r"(?:\s*(?:\([\w:.-]+\)=|#+ .*|[`:]{3,}\{solution-end\}\n[`:]{3,})\n)*")
MARK = "Checked only at the default parameters"


def _unfenced(text: str) -> str:
    """The text at its full length, with blanks for listings and for the fences of directives."""

    def blank(match: re.Match[str]) -> str:
        if match["name"] in (None, "code", "code-block"):
            return " " * len(match[0])
        fence = " " * len(match["fence"])
        head = match.string[match.end("fence") : match.start("body")]
        return (fence + head + _unfenced(match["body"])).ljust(len(match[0]))

    return FENCE.sub(blank, text)


def _spans(text: str) -> list[re.Match[str]]:
    return list(_SPAN.finditer(_unfenced(text)))


def _expression(match: re.Match[str]) -> str:
    return re.sub(r"\s*\n\s*", " ", match["expression"]).strip()


def expressions(cell: Any) -> list[str]:
    """The expressions of a cell's ``{eval}`` roles."""
    if cell.cell_type != "markdown":
        return []
    return [_expression(match) for match in _spans(cell.source) if match["ticks"]]


def _refuse_misuse(cell: Any, name: str) -> None:
    where = f"The cell {cell.id!r} of {name}"
    for tag, kind in (("check", "code"), ("at-defaults", "markdown")):
        if has_tag(cell, tag) and cell.cell_type != kind:
            raise BuildError(f"{where} is tagged {tag!r}, which is a tag for {kind} cells.")
    places = [str(cell.metadata.get("mystnb", ""))]
    if cell.cell_type == "markdown":
        places += [match["maths"] or "" for match in _spans(cell.source)]
    if any("{eval}`" in place for place in places):
        raise BuildError(
            f"{where} has an {{eval}} in maths, a caption or alt text, where it cannot be filled. "
            "Move it to a sentence. Write a dollar sign that is not maths as \\$."
        )


def changed_parameters(source: Path, parameters: dict[str, Any]) -> dict[str, Any]:
    """Those that differ from their defaults. One that the chapter never reads changes nothing."""
    defaults = declared_parameters(source)
    code = []
    for cell in read_notebook(source).cells:
        is_code = cell.cell_type == "code" and not has_tag(cell, "parameters")
        code += [cell.source] if is_code else expressions(cell)
    try:
        nodes = [node for text in code for node in ast.walk(ast.parse(text))]
        read = {node.id for node in nodes if isinstance(node, ast.Name)}
    except SyntaxError:  # such as one of IPython's magics, which may read anything
        read = set(defaults)
    return {k: value for k, value in parameters.items() if k in read and value != defaults[k]}


def settings(parameters: dict[str, Any]) -> str:
    """For example, ``seed = 7, year = 2016``."""
    return ", ".join(f"{name} = {value!r}" for name, value in parameters.items())


def to_execute(source: Path, *, checks: bool) -> Any:
    """The chapter's code, with a cell of the same id for each Markdown cell that computes."""
    notebook = read_notebook(source)
    cells = []
    for cell in notebook.cells:
        _refuse_misuse(cell, source.name)
        if found := expressions(cell):
            function, argument = "evaluate", found
        elif has_tag(cell, "check"):
            if not checks:
                continue
            function, argument = "check", cell.source
        else:
            cells += [cell] if cell.cell_type == "code" else []
            continue
        call = f"__import__('runpy').run_path({_IN_KERNEL!r})[{function!r}]"
        metadata = {"tags": ["unseen"]}
        cells.append(
            new_code_cell(f"{call}({argument!r}, globals())", id=cell.id, metadata=metadata)
        )
    notebook.cells = cells
    return notebook


def computed_values(executed: Any, name: str) -> dict[str, dict[str, str]]:
    """The text of each expression, by the id of its cell."""
    values = {}
    for cell in executed.cells:
        for output in cell.outputs if has_tag(cell, "unseen") else []:
            if output.get("name") == "stderr":
                raise BuildError(
                    f"The cell {cell.id!r} of {name} wrote to standard error:\n{output.text}"
                )
            if "application/json" in output.get("data", {}):
                values[cell.id] = output.data["application/json"]
    return values


def filled(text: str, values: dict[str, str]) -> str:
    """The text with each role replaced by its value, which is never read as markup."""
    for match in reversed([match for match in _spans(text) if match["ticks"]]):
        before, stop = text[: match.start()], match["stop"] or ""
        value = _MARKUP.sub(r"\\\g<0>", " ".join(values[_expression(match)].split()))
        # A line that begins with "1. " would become an item of a list.
        if stop and value.isdigit() and not before.rpartition("\n")[2].strip():
            stop = "\\" + stop
        text = before + value + stop + text[match.end() :]
    return text


def _marked(text: str, changed: dict[str, Any]) -> str:
    """Put the mark before the conclusion: under its heading, or inside its solution."""
    starts = [match.end() for match in FENCE.finditer(text) if match["name"] == "solution-start"]
    opening = _OPENING.match(text)
    position = starts[-1] if starts else opening.end() if opening else 0
    mark = (
        f"```{{admonition}} {MARK}\n:class: warning at-defaults\n"
        f"This run has `{settings(changed)}`, so the conclusion that follows may not hold. "
        "Compare it with the results on this page.\n```"
    )
    return f"{text[:position]}\n\n{mark}\n\n{text[position:]}".strip()


def to_show(
    source: Path, executed: Any, values: dict[str, dict[str, str]], parameters: dict[str, Any]
) -> Any:
    """The chapter's present text with the outputs and values of a run, and without its checks."""
    notebook = read_notebook(source)
    changed = changed_parameters(source, parameters)
    at_defaults = parameters.items() <= declared_parameters(source).items()
    outputs = {cell.id: cell for cell in executed.cells if cell.cell_type == "code"}
    cells = []
    for cell in notebook.cells:
        _refuse_misuse(cell, source.name)
        if has_tag(cell, "check"):
            continue
        cells.append(cell)
        if cell.cell_type == "code":
            cell.outputs = outputs[cell.id].outputs
            cell.execution_count = outputs[cell.id].execution_count
        elif cell.cell_type == "markdown":
            cell.source = filled(cell.source, values.get(cell.id, {}))
            if changed and has_tag(cell, "at-defaults"):
                cell.source = _marked(cell.source, changed)
        # papermill's own cell is shown only if it changes a default.
        if has_tag(cell, "parameters") and not at_defaults:
            injected = next(c for c in executed.cells if has_tag(c, "injected-parameters"))
            metadata = {"tags": ["injected-parameters"]}
            cells.append(new_code_cell(injected.source, id=injected.id, metadata=metadata))
    notebook.cells = cells
    return notebook
