"""Write the chapters as plain notebooks: for students, or for Binder and Colab."""

import argparse
import hashlib
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nbformat

from tools.build_book import ROOT, plan
from tools.computed_text import expressions
from tools.execute import execute, refresh, serves
from tools.plain_notebooks import plain_notebooks, repository, requirement
from tools.render import pages, read_yaml
from tools.sources import BuildError, read_notebook

_RECORD = ".as-written.json"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _notebooks(root: Path, *, solutions: bool, url: str = "") -> dict[str, Any]:
    """The plain notebooks. A chapter that computes numbers in its text needs a run at its defaults.

    The book's own run is used if it is current. Any other is kept apart, so as not to replace it.
    """
    toc = read_yaml(root / "_toc.yml")
    listed = [path for page in pages(toc) if (path := root / f"{page}.ipynb").exists()]
    sources = [path for path in listed if any(map(expressions, read_notebook(path).cells))]
    executed = {}
    for folder in ("executed", "notebooks"):
        runs = plan(root, [s for s in sources if s not in executed], root / "_build" / folder, {})
        for run in runs:
            refresh(run)
        executed |= {run.source: run.target for run in runs if serves(run, exactly=True)}
    if runs := [run for run in runs if run.source not in executed]:
        print("Executing these chapters once, for the numbers in their text", flush=True)
        execute(runs, os.cpu_count() or 1, {"SAELIB_CHECKPOINTS": "", "SAELIB_SCHEDULER": ""})
        executed |= {run.source: run.target for run in runs}
    return plain_notebooks(root, toc, solutions=solutions, url=url, executed=executed)


def _write_student(root: Path, folder: Path) -> None:
    """Replace a notebook only if it is still, byte for byte, what we last wrote there."""
    notebooks = _notebooks(root, solutions=False)
    if not folder.exists():
        folder.mkdir(parents=True)
        (folder / ".gitignore").write_text("*\n", encoding="utf-8")
    record = folder / _RECORD
    written = json.loads(record.read_text(encoding="utf-8")) if record.exists() else {}
    for name, notebook in notebooks.items():
        relative = name.removeprefix("chapters/")
        path = folder / relative
        if path.exists() and _digest(path.read_bytes()) != written.get(relative):
            print(f"Kept your {relative}. For a fresh copy, rename it and run this again.")
            continue
        content = nbformat.writes(notebook).encode()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        written[relative] = _digest(content)
    record.write_text(json.dumps(written), encoding="utf-8")
    print(f"The notebooks are in {folder}")


def _write_launch(root: Path, folder: Path) -> None:
    """Write the contents of the branch that Binder and Colab open."""
    if not (url := repository(read_yaml(root / "_config.yml"))):
        print("Nothing written: repository.url is not set in _config.yml.")
        return
    if folder.exists() and any(folder.iterdir()):
        raise BuildError(f"{folder} is not empty.")
    for name, notebook in _notebooks(root, solutions=True, url=url).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, folder / name)
    (folder / "requirements.txt").write_text(requirement(url) + "\n", encoding="utf-8")
    (folder / "runtime.txt").write_text("python-3.11\n", encoding="utf-8")
    print(f"The notebooks are in {folder}")


def main(arguments: Sequence[str] | None = None, root: Path = ROOT) -> int:
    """Write the notebooks of the book in ``root``, and return the exit status."""
    parser = argparse.ArgumentParser(prog="python -m tools.notebooks", description=__doc__)
    parser.add_argument("folder", type=Path, help="where to write them")
    parser.add_argument(
        "--launch", action="store_true", help="with solutions, for Binder and Colab"
    )
    options = parser.parse_args(arguments)
    try:
        (_write_launch if options.launch else _write_student)(root, options.folder)
    except (BuildError, OSError) as error:
        print(f"The notebooks could not be written. {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
