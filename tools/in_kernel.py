"""What the build runs in a chapter's kernel, between the cells that a reader runs.

A downloaded notebook has neither checks nor expressions, and must give the results of the page. So
both work on a copy of the chapter's names, and put its random number generators back as they were.
"""

import linecache
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from IPython.display import publish_display_data
from numpy.random import Generator


@contextmanager
def _borrowed(names: dict[str, Any]) -> Iterator[dict[str, Any]]:
    generators = [value.bit_generator for value in names.values() if isinstance(value, Generator)]
    states = [generator.state for generator in generators]
    yield dict(names)
    for generator, state in zip(generators, states, strict=True):
        generator.state = state


def _compiled(source: str, title: str, mode: str) -> Any:
    """Register the source, so that a traceback shows its lines."""
    linecache.cache[title] = (len(source), None, source.splitlines(keepends=True), title)
    return compile(source, title, mode)


def check(source: str, names: dict[str, Any]) -> None:
    """Run a cell that is tagged ``check``."""
    with _borrowed(names) as copy:
        exec(_compiled(source, "the check", "exec"), copy)


def evaluate(expressions: list[str], names: dict[str, Any]) -> None:
    """Send the build the text of each expression of a Markdown cell."""
    with _borrowed(names) as copy:
        values = {e: str(eval(_compiled(e, f"{{eval}}`{e}`", "eval"), copy)) for e in expressions}
    publish_display_data({"application/json": values})
