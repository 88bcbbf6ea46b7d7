"""Choose what a lesson's slides show.

Figures, equations, visible code, lists and exercises go on slides. The prose goes into the
speaker's notes, except for the sentences that lead into an equation, and the first sentence of each
paragraph in a section that has nothing else to show.
"""

import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from typing import Any

from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments import highlight  # type: ignore[import-untyped]
from pygments.formatters import HtmlFormatter  # type: ignore[import-untyped]
from pygments.lexers import PythonLexer  # type: ignore[import-untyped]

from tools.plain_markdown import Page, figure
from tools.plain_notebooks import plain_notebook
from tools.sources import FENCE, has_tag

_LINES = 16  # that fit on a slide
_WIDTH = 80  # characters in one of them
_SENTENCE = re.compile(r"(?<=[.?!])(?<!Fig\.)(?<!s\.e\.)\s+(?=[A-Z“*`$])")
_NOT_SHOWN = ("about-the-numbers", "works-cited", "caption-", "answer-")
_FOLDED = ("parameters", "hide-input", "remove-input", "hide-cell", "remove-cell")


def _maths(content: str, options: dict[str, Any]) -> str:
    return (r"\[{}\]" if options["display_mode"] else r"\({}\)").format(escape(content))


_MARKDOWN = MarkdownIt().enable("table").use(dollarmath_plugin, double_inline=True, renderer=_maths)


@dataclass
class Slide:
    """`kind` is the class of the slide's element. `lines` estimates how full it is."""

    title: str
    kind: str
    parts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    lines: float = 0


@dataclass(frozen=True)
class _Block:
    """A piece of the lesson. `text` is Markdown, or HTML if it was made from a code cell."""

    kind: str
    text: str
    lines: float = 0


def _height(text: str) -> float:
    return len(text) // _WIDTH + 1.5


def _markdown_blocks(source: str) -> Iterator[_Block]:
    lines = source.splitlines()
    for token in _MARKDOWN.parse(source):
        in_list = token.type == "list_item_open" and token.level == 1
        if not token.map or not (in_list or (token.level == 0 and "_list_" not in token.type)):
            continue
        text, kind = "\n".join(lines[slice(*token.map)]), token.type.removesuffix("_open")
        if kind == "math_block":
            yield _Block(kind, text, 3 + 1.8 * text.count(r"\\"))
        elif kind in ("table", "fence"):
            yield _Block(kind, text, 1.2 * (text.count("\n") + 1))
        else:
            yield _Block(kind, text, _height(text))


def _code_blocks(source: str) -> Iterator[_Block]:
    """The code in pieces that are cut at blank lines."""
    pieces = [""]
    for paragraph in re.split(r"\n\n+", source):
        if pieces[-1] and (pieces[-1] + paragraph).count("\n") >= _LINES + 2:
            pieces.append("")
        pieces[-1] += paragraph + "\n\n"
    for piece in map(str.rstrip, pieces):
        code = highlight(piece, PythonLexer(), HtmlFormatter(noclasses=True, nobackground=True))
        yield _Block("code", code, 0.8 * (piece.count("\n") + 2))


def _cell_blocks(cell: Any, page: Page) -> Iterator[_Block]:
    outputs = cell.get("outputs", [])
    draws = any("image/png" in output.get("data", {}) for output in outputs)
    imports = re.search(r"^import saelib|^from saelib", cell.source, re.MULTILINE) and not outputs
    if not (draws or imports or any(has_tag(cell, tag) for tag in _FOLDED)):
        yield from _code_blocks(cell.source)
    for output in [] if has_tag(cell, "remove-output") else outputs:
        data = output.get("data", {"text/plain": output.get("text", "")})
        if "image/png" in data:
            alt = escape(cell.metadata.get("mystnb", {}).get("image", {}).get("alt", ""))
            caption = _MARKDOWN.render(page.caption(cell)) if figure(cell) else ""
            image = f'<img alt="{alt}" src="data:image/png;base64,{data["image/png"].strip()}">'
            yield _Block("figure", image + caption)
        elif "text/markdown" in data:
            yield from _markdown_blocks(page.convert(data["text/markdown"]))
        elif "<table" in (html := data.get("text/html", "")):
            yield _Block("output", html, html.count("<tr") + 1)
        elif text := data.get("text/plain", "").rstrip():
            height = 0.8 * sum(len(line) // 100 + 1 for line in text.splitlines())
            yield _Block("output", f"<pre>{escape(text)}</pre>", height + 1)


def _blocks(notebook: Any, page: Page) -> Iterator[_Block]:
    """The lesson as a student's notebook has it, but with outputs and without folded boxes."""

    def unless_folded(box: re.Match[str]) -> str:
        gate = (box["name"] or "").startswith("solution-")
        return "" if "dropdown" in f"{box['name']} {box['options']}" and not gate else box[0]

    notebook = copy.deepcopy(notebook)
    executed = {cell.id: cell for cell in notebook.cells}
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = FENCE.sub(unless_folded, cell.source)
    for cell in plain_notebook(notebook, page, solutions=False).cells:
        if cell.id not in executed and cell.id.startswith(_NOT_SHOWN):
            continue
        if cell.cell_type == "code":
            yield from _cell_blocks(executed[cell.id], page)
        else:
            yield from _markdown_blocks(cell.source)


def _shown(blocks: list[_Block], k: int, whole: bool) -> _Block | None:
    """What the slide shows of a block. Of most paragraphs it shows nothing."""
    block = blocks[k]
    if block.kind != "paragraph" or whole:
        return block
    sentences = _SENTENCE.split(block.text)
    before, after = (blocks[j].kind if 0 <= j < len(blocks) else "" for j in (k - 1, k + 1))
    if all(other.kind == "paragraph" for other in blocks):
        text = "- " + " ".join(sentences[: 1 if len(blocks) > 3 else 2]).replace("\n", " ")
        return _Block("list_item", text, _height(text))
    if after in ("math_block", "list_item"):
        text = block.text if len(block.text) < 3 * _WIDTH else " ".join(sentences[-2:])
    elif before == "math_block" and block.text[0].islower():
        text = sentences[0]
    else:
        return None
    return _Block("paragraph", text, _height(text))


def _section(title: str, blocks: list[_Block], whole: bool) -> list[Slide]:
    slides: list[Slide] = []
    notes: list[str] = []  # prose that waits for the section's first slide
    for k, block in enumerate(blocks):
        if shown := _shown(blocks, k, whole):
            made = shown.kind in ("figure", "code", "output")
            kind = "figure" if shown.kind == "figure" else "code" if made else "text"
            # A sentence stays on the slide of the equation that it leads into.
            leads = shown.kind == "paragraph" and blocks[k + 1 :] and not whole
            needed = shown.lines + (blocks[k + 1].lines if leads else 0)
            last = slides[-1] if slides else None
            if not last or last.kind != kind or kind == "figure" or last.lines + needed > _LINES:
                slides.append(Slide(title, kind, notes=notes))
                notes = []
            slides[-1].parts.append(shown.text if made else _MARKDOWN.render(shown.text))
            slides[-1].lines += shown.lines
        if block.kind == "paragraph" and not whole:
            (slides[-1].notes if slides else notes).append(_MARKDOWN.render(block.text))
    return slides


def lesson_slides(notebook: Any, page: Page) -> list[Slide]:
    """The slides of an executed lesson. The first is its title."""
    sections: list[tuple[str, list[_Block]]] = []
    for block in _blocks(notebook, page):
        if block.kind == "heading":
            sections.append((block.text.lstrip("# "), []))
        elif sections:
            sections[-1][1].append(block)
    slides = []
    for k, (heading, blocks) in enumerate(sections):
        title = _MARKDOWN.renderInline(heading)
        if k == 0:  # a lesson opens with its question
            opening = blocks[:1] if blocks and blocks[0].kind == "paragraph" else []
            slides.append(Slide(title, "title", [_MARKDOWN.render(b.text) for b in opening]))
            blocks = blocks[len(opening) :]
        if heading != "Further reading":
            slides += _section(title, blocks, whole=heading.startswith(("Exercise ", "Recap")))
    return slides
