"""Render the book with Jupyter Book, from a fresh copy of its pages and the executed chapters."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
import yaml

from tools import claims_page
from tools.execute import COLOUR_CODE
from tools.plain_notebooks import LAUNCH_BRANCH, plain_notebooks, repository
from tools.sources import BuildError, within_chapters

# Everything that a page may read while it is rendered.
_SOURCES = ("chapters/**/*", "docs/**/*", "data/README.md", "README.md", "*.bib")
_JUPYTER_BOOK = (sys.executable, "-c", "from jupyter_book.cli.main import main; main()")
_LAUNCH_BUTTONS = {
    "binderhub_url": "https://mybinder.org",
    "colab_url": "https://colab.research.google.com",
    "notebook_interface": "jupyterlab",
}


def read_yaml(path: Path) -> Any:
    """Read the table of contents or the configuration."""
    return yaml.safe_load(path.read_text(encoding="utf-8"))


def write_yaml(path: Path, content: dict[str, Any]) -> None:
    """Write a staged table of contents or configuration."""
    path.write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")


def pages(toc: dict[str, Any]) -> Iterator[str]:
    """The pages of a table of contents in reading order, as paths without a suffix."""
    yield from (toc[key] for key in ("root", "file") if key in toc)
    for key in ("parts", "chapters", "sections"):
        for entry in toc.get(key, []):
            yield from pages(entry)


def _stage_chapters(root: Path, stage: Path, executed: dict[Path, Path]) -> None:
    """Put the executed copies in place of the sources, and fill the page of claims from them.

    `claims_page.fill` expects every chapter directly in ``chapters``, so a chapter of a subfolder
    waits there under a name that includes its folder.
    """
    folder = stage / "chapters"
    paths = [within_chapters(root, source) for source in executed]
    flat = [folder / "--".join(path.parts) for path in paths]
    for copy, waiting in zip(executed.values(), flat, strict=True):
        shutil.copyfile(copy, waiting)
    claims_page.fill(stage, flat)
    for path, waiting in zip(paths, flat, strict=True):
        waiting.replace(folder / path)
        if (page := stage / claims_page.PAGE).exists():
            link = f"{{doc}}`{path.with_suffix('').as_posix()}`"
            text = page.read_text(encoding="utf-8").replace(f"{{doc}}`{waiting.stem}`", link)
            page.write_text(text, encoding="utf-8")


def stage_pages(
    root: Path, stage: Path, toc: dict[str, Any], executed: dict[Path, Path]
) -> dict[str, Any]:
    """Gather all that Jupyter Book reads in ``stage``, and return its configuration.

    ``executed`` has the executed copy of each chapter, by the path of its source.
    """
    for pattern in _SOURCES:
        for path in filter(Path.is_file, root.glob(pattern)):
            copy = stage / path.relative_to(root)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
    _stage_chapters(root, stage, executed)
    config = read_yaml(root / "_config.yml")
    config["execute"]["execute_notebooks"] = "off"
    if url := repository(config):
        config["repository"] = {"url": url, "branch": LAUNCH_BRANCH}
        config["launch_buttons"] = _LAUNCH_BUTTONS
    extensions = config["sphinx"]["local_extensions"]
    extensions.update({name: str(root / folder) for name, folder in extensions.items()})
    write_yaml(stage / "_config.yml", config)
    write_yaml(stage / "_toc.yml", toc)
    return config


def run_jupyter_book(root: Path, stage: Path, builder: str, *, strict: bool) -> None:
    """Write ``stage/_build/<builder>``. If ``strict``, a warning is an error."""
    options = ["--warningiserror", "--keep-going"] if strict else []
    result = subprocess.run(
        [*_JUPYTER_BOOK, "build", str(stage), "--builder", builder, "--quiet", *options],
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    # Point at the files that the author edits, and leave out Jupyter Book's own traceback.
    messages = COLOUR_CODE.sub("", result.stderr).replace(str(stage), str(root)).strip()
    if result.returncode:
        reasons = messages.partition("Traceback (most recent call last)")[0].strip()
        raise BuildError(f"Jupyter Book could not render the pages:\n{reasons or messages}")
    if messages:
        print(messages, file=sys.stderr)


def render(root: Path, build_dir: Path, toc: dict[str, Any], executed: dict[Path, Path]) -> Path:
    """Write ``build_dir/html``, which must not exist, and return its first page."""
    stage = build_dir / "staged"
    url = repository(stage_pages(root, stage, toc, executed))
    run_jupyter_book(root, stage, "html", strict=True)
    # The theme's download button points into _sources.
    for name, notebook in plain_notebooks(stage, toc, solutions=True, url=url).items():
        nbformat.write(notebook, stage / "_build" / "html" / "_sources" / name)
    return (stage / "_build" / "html").rename(build_dir / "html") / "index.html"
