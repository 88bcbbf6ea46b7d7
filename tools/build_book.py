"""Build the book: papermill executes the chapters, and Jupyter Book renders the executed copies."""

import argparse
import ast
import os
import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tools.draft import render_draft
from tools.execute import Run, execute, fingerprint, is_current, last_seconds, refresh, serves
from tools.pdf import check_installed, render_pdf
from tools.plain_notebooks import repository
from tools.render import pages, read_yaml, render
from tools.sources import BuildError, declared_parameters, within_chapters

ROOT = Path(__file__).resolve().parents[1]
PROFILES = ("quick", "full")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m tools.build_book", description=__doc__)
    add = parser.add_argument
    scope = parser.add_mutually_exclusive_group().add_argument
    scope("--chapter", metavar="NAME", help="execute this chapter; reuse the others if current")
    scope("--draft", metavar="NAME", help="preview this chapter alone; warnings are not fatal")
    scope("--pdf", action="store_true", help="typeset a PDF; reuse the chapters that are current")
    add("--profile", choices=PROFILES, default="quick", help="how many replicates (default: quick)")
    add("--seed", type=int, help="one seed for all chapters (default: each has its own)")
    add(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in the chapters that declare it; may be repeated",
    )
    add("--build-dir", type=Path, metavar="DIR", help="where to build (default: _build)")
    add("--scheduler", metavar="ADDRESS", help="run the simulations on this Dask cluster")
    add("--jobs", type=int, default=os.cpu_count() or 1, help="chapters at once (default: cores)")
    return parser


def _literal(text: str) -> Any:
    """Read ``2014`` as a number and ``education`` as text."""
    try:
        return ast.literal_eval(text)
    except (SyntaxError, ValueError):
        return text


def _parameters(options: argparse.Namespace) -> dict[str, Any]:
    parameters = {"profile": options.profile}
    if options.seed is not None:
        parameters["seed"] = options.seed
    parameters |= {name: _literal(value) for name, value in options.parameter}
    if parameters["profile"] not in PROFILES:
        raise BuildError(f"Unknown profile {parameters['profile']!r}: choose quick or full.")
    return parameters


def plan(root: Path, sources: list[Path], folder: Path, parameters: dict[str, Any]) -> list[Run]:
    """Give each chapter the parameters that it declares, and refuse any that none declares."""
    declared = {source: declared_parameters(source) for source in sources}
    known = {name for defaults in declared.values() for name in defaults}
    if sources and (unknown := parameters.keys() - known):
        raise BuildError(
            f"Unknown parameter: {', '.join(sorted(unknown))}. "
            f"The chapters to execute take: {', '.join(sorted(known))}."
        )
    inputs = [*root.glob("saelib/**/*.py"), *root.glob("data/*.csv"), *root.glob("constraints.txt")]
    library = fingerprint(inputs)
    return [
        Run(
            source,
            folder / within_chapters(root, source),
            {name: value for name, value in parameters.items() if name in declared[source]},
            library,
        )
        for source in sources
    ]


def _written(root: Path) -> list[Path]:
    found = root.glob("chapters/**/*.ipynb")
    return sorted(path for path in found if ".ipynb_checkpoints" not in path.parts)


def _named(root: Path, name: str, candidates: list[Path]) -> list[Path]:
    """The chapter with this path below ``chapters``, or else all with this name in any folder."""
    exact = [path for path in candidates if path == root / "chapters" / f"{name}.ipynb"]
    return exact or [path for path in candidates if path.stem == name]


def _choose(root: Path, name: str, candidates: list[Path]) -> Path:
    found = _named(root, name, candidates)
    if len(found) == 1:
        return found[0]
    if found:
        paths = " or ".join(within_chapters(root, p).with_suffix("").as_posix() for p in found)
        raise BuildError(f"Several chapters are named {name!r}. Write {paths}.")
    if _named(root, name, _written(root)):
        raise BuildError(f"{name} is not in _toc.yml: list it there, or build it as a draft.")
    names = ", ".join(path.stem for path in candidates)
    raise BuildError(f"There is no chapter {name!r}. The chapters are: {names}.")


def _clear(build_dir: Path, folders: Sequence[str], keep: Sequence[Path]) -> None:
    """Remove what earlier builds left, but for the executed copies in ``keep``."""
    for folder in (build_dir / name for name in folders):
        if folder.exists():
            shutil.rmtree(folder)
    for path in build_dir.glob("executed/**/*.ipynb"):
        if path not in keep:
            path.unlink()


def _build(root: Path, options: argparse.Namespace) -> None:
    # Both of these refuse, if they must, before the long work starts.
    repository(read_yaml(root / "_config.yml"))
    if options.pdf:
        check_installed()
    is_draft = options.draft is not None
    build_dir = (options.build_dir or root / ("_build/draft" if is_draft else "_build")).resolve()
    folder = build_dir / "executed"
    toc = read_yaml(root / "_toc.yml")
    listed = [path for page in pages(toc) if (path := root / f"{page}.ipynb").exists()]
    if is_draft:
        listed = chosen = [_choose(root, options.draft, _written(root))]
    else:
        chosen = listed if options.chapter is None else [_choose(root, options.chapter, listed)]

    runs = plan(root, chosen, folder, _parameters(options))
    others = plan(root, [p for p in listed if p not in chosen], folder, {})
    targets = {run.source: run.target for run in runs + others}
    may_reuse = runs if options.pdf or is_draft else []
    for run in others + may_reuse:
        refresh(run)
    current = [run.target for run in others if is_current(run)]
    if stale := [run for run in others if run.target not in current]:
        print("Missing or out of date, so also executed:", *(run.source.stem for run in stale))
    current += [run.target for run in may_reuse if serves(run, exactly=is_draft)]
    runs = [run for run in runs if run.target not in current]
    if is_draft and options.build_dir is None:
        current += folder.glob("**/*.ipynb")  # an author may be drafting several chapters
    # The slowest first, so that no core is left to finish a long chapter alone.
    runs = sorted(runs + stale, key=last_seconds, reverse=True)
    _clear(build_dir, ["pdf"] if options.pdf else ["html", "staged"], keep=current)

    reused = "The code and the parameters are unchanged, so the last run is reused."
    print(f"Executing ({options.profile} profile)" if runs else reused, flush=True)
    # Only the full profile is long enough to be worth resuming.
    resumable = _parameters(options)["profile"] == "full"
    environment = {
        "SAELIB_CHECKPOINTS": str(build_dir / "checkpoints") if resumable else "",
        "SAELIB_SCHEDULER": options.scheduler or "",
    }
    execute(runs, options.jobs, environment)
    print("Rendering", flush=True)
    start = time.perf_counter()
    executed = {source: targets[source] for source in listed}
    renderer = render_pdf if options.pdf else render_draft if is_draft else render
    result = renderer(root, build_dir, toc, executed)
    print(f"Rendered in {time.perf_counter() - start:.1f} s: {result}")


def main(arguments: Sequence[str] | None = None, root: Path = ROOT) -> int:
    """Build the book whose sources are in ``root``, and return the exit status."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    try:
        _build(root, options)
    except BuildError as error:
        print(f"\nThe build failed. {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
