"""Turn the book's MyST into the Markdown that JupyterLab and Colab understand."""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pybtex.database import Entry, parse_file  # type: ignore[import-untyped]
from pybtex.richtext import Text  # type: ignore[import-untyped]

from tools.sources import FENCE, BuildError, read_notebook

_TARGET = re.compile(r"^\(([\w:.-]+)\)= *(?:\n+|\Z)", re.MULTILINE)
_HEADING = re.compile(r"^#+ +(.*)", re.MULTILINE)
_EQUATION = re.compile(r"\$\$((?:(?!\$\$).)*)\$\$(?: *\(([\w:.-]+)\))?", re.DOTALL)
_ROLE = re.compile(r"\{([a-z][\w:-]*)\}`([^`]+)`")
_LISTINGS = ("code", "code-block")
_BOXES = (
    *("admonition", "dropdown", "note", "tip", "hint", "important", "warning", "caution"),
    *("seealso", "margin", "exercise"),
)


def figure(cell: Any) -> dict[str, str]:
    """The caption and name of the figure that a cell draws; empty if there is none."""
    return cell.metadata.get("mystnb", {}).get("figure", {})


def _label(directive: re.Match[str]) -> str:
    found = re.search(r"^:label: *(\S+)", directive["options"], re.MULTILINE)
    return found[1] if found else directive["title"]


def _authors(entry: Entry) -> list[str]:
    people = entry.persons.get("author") or entry.persons.get("editor", [])
    return [str(Text.from_latex(" ".join(p.prelast_names + p.last_names))) for p in people]


def _joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


class Book:
    """The labels and references of the whole book, numbered as the site numbers them."""

    def __init__(self, root: Path, numbers: dict[str, int | None], *, strict: bool) -> None:
        """``numbers`` has each page's chapter number. If ``strict``, an unknown label raises."""
        self.strict = strict
        self.entries = parse_file(root / "references.bib").entries
        self.targets: dict[str, str] = {}  # the words for each label
        for page, number in numbers.items():
            self._index(root, page, f"{number}." if number else "")

    def _index(self, root: Path, page: str, prefix: str) -> None:
        figures = []
        if (path := root / f"{page}.ipynb").exists():
            cells = read_notebook(path).cells
            text = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
            figures = [figure(c).get("name", f"{page}#{c.id}") for c in cells if figure(c)]
        else:
            text = (root / f"{page}.md").read_text(encoding="utf-8")
        numbered = {
            "({})": [label for _, label in _EQUATION.findall(text) if label],
            "Exercise {}": [_label(m) for m in FENCE.finditer(text) if m["name"] == "exercise"],
            "Fig. {}": figures,
        }
        for form, labels in numbered.items():
            for count, label in enumerate(labels, 1):
                self.targets[label] = form.format(f"{prefix}{count}")
        starts = {f"/{Path(page).name}": 0} | {m[1]: m.end() for m in _TARGET.finditer(text)}
        for label, start in starts.items():
            if heading := _HEADING.search(text, start):
                self.targets[label] = f"“{heading[1]}”"


class Page:
    """Converts the cells of one chapter, and remembers what they cite."""

    def __init__(self, book: Book, name: str) -> None:
        self.book, self.name = book, name
        self.cited: set[str] = set()

    def _unknown(self, what: str, fallback: str) -> str:
        if self.book.strict:
            raise BuildError(f"{self.name} has {what}, for which there is no plain Markdown.")
        return fallback

    def _cite(self, key: str, form: str) -> str:
        if key not in self.book.entries:
            return self._unknown(f"the unknown citation {key!r}", key)
        self.cited.add(key)
        entry = self.book.entries[key]
        names = _authors(entry)
        authors = f"{names[0]} et al." if len(names) > 2 else _joined(names)
        return form.format(authors, entry.fields.get("year", "no date"))

    def _role(self, match: re.Match[str]) -> str:
        role, content = match[1], " ".join(match[2].split())
        if role.startswith("cite"):
            keys = [key.strip() for key in content.split(",")]
            if role.startswith("cite:t"):
                return "; ".join(self._cite(key, "{} ({})") for key in keys)
            return f"({'; '.join(self._cite(key, '{}, {}') for key in keys)})"
        if worded := re.fullmatch(r"(.+?) *<[^>]+>", content):
            return worded[1]
        if role in ("ref", "eq", "numref", "doc"):
            label = f"/{Path(content).name}" if role == "doc" else content
            if target := self.book.targets.get(label):
                return target
            return self._unknown(f"the unknown label {content!r}", content)
        if role == "term":
            return content
        if role == "math":
            return f"${content}$"
        return f"`{content.rpartition('.')[2] if content.startswith('~') else content}`"

    def _equation(self, match: re.Match[str]) -> str:
        if not match[2]:
            return match[0]
        number = self.book.targets[match[2]].strip("()")
        return re.sub(r"(\s*)\Z", rf" \\tag{{{number}}}\1", f"$${match[1]}", count=1) + "$$"

    def _prose(self, text: str) -> str:
        return _ROLE.sub(self._role, _EQUATION.sub(self._equation, _TARGET.sub("", text)))

    def _directive(self, match: re.Match[str]) -> str:
        name = match["name"]
        if name is None:
            return match[0]
        if name in _LISTINGS:
            return f"```{match['title']}\n{match['body']}```"
        if name == "solution-start":
            return "**Solution.**"
        if name == "solution-end":
            return ""
        title, body = self._prose(match["title"]), self.convert(match["body"])
        if name == "exercise":
            number = self.book.targets[_label(match)]
            return f"### {number}{f': {title}' if title else ''}\n\n{body}"
        if name.startswith("prf:"):
            return f"**{name[4:].capitalize()}{f' ({title})' if title else ''}.**\n\n{body}"
        if name not in _BOXES:
            return self._unknown(f"the directive {name!r}", body)
        box = f"**{title or name.capitalize()}**\n\n{body}"
        # JupyterLab would take the marks of a quotation as part of a formula that spans lines.
        box = re.sub(r"(\$\$?)[^$]+\1", lambda m: m[0].replace("\n", " "), box)
        return textwrap.indent(box, "> ", lambda line: True)

    def _pieces(self, text: str) -> Iterator[str]:
        position = 0
        for match in FENCE.finditer(text):
            yield self._prose(text[position : match.start()])
            yield self._directive(match) + ("\n" if match["name"] else "")
            position = match.end()
        yield self._prose(text[position:])

    def convert(self, text: str) -> str:
        """The text without directives, roles or labels."""
        return "".join(self._pieces(text)).strip()

    def without_links(self, text: str, own: set[str]) -> str:
        """The text with words in place of its links to other pages, for a page rendered alone."""

        def replace(match: re.Match[str]) -> str:
            label = match[2].rpartition("<")[2].rstrip(">")
            if match[1] in ("ref", "eq", "numref"):
                elsewhere = label in self.book.targets and label not in own
            else:
                elsewhere = match[1] in ("doc", "term")
            return self._role(match) if elsewhere else match[0]

        return _ROLE.sub(replace, text)

    def caption(self, cell: Any) -> str:
        """The numbered caption of a cell's figure."""
        number = self.book.targets[figure(cell).get("name", f"{self.name}#{cell.id}")]
        return f"**{number}** {self.convert(figure(cell).get('caption', ''))}"

    def references(self) -> str:
        """The works cited so far, as a closing section; empty if there are none."""
        lines = []
        for entry in (self.book.entries[key] for key in self.cited):
            fields = [entry.fields.get(f) for f in ("title", "journal", "booktitle", "publisher")]
            where = ". ".join(str(Text.from_latex(field)) for field in fields if field)
            link = f" <https://doi.org/{entry.fields['doi']}>" if "doi" in entry.fields else ""
            year = entry.fields.get("year", "no date")
            lines.append(f"- {_joined(_authors(entry))} ({year}). {where}.{link}")
        return "## References\n\n" + "\n".join(sorted(lines)) if lines else ""
