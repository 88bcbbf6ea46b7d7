"""Execute chapters with papermill, side by side, each in an empty folder of its own."""

import hashlib
import json
import logging
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import nbformat

from saelib.studies._claims import LOG_VARIABLE
from saelib.studies._verdict import RECORD_KEY
from tools.computed_text import (
    changed_parameters,
    computed_values,
    expressions,
    settings,
    to_execute,
    to_show,
)
from tools.sources import BuildError, declared_parameters, has_tag, read_notebook

_KERNEL = "saelib-book"
_KERNEL_ENVIRONMENT = {
    # Chapters share the cores, so each gets one thread of linear algebra.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "SAELIB_PROGRESS": "0",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
}
COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")


@dataclass(frozen=True)
class Run:
    """A chapter to execute, where its executed copy goes, and the parameters to inject."""

    source: Path
    target: Path
    parameters: dict[str, Any]
    library: str  # the fingerprint of the library and the data

    @property
    def fingerprint(self) -> str:
        """Changes with the library, the data or any part of the chapter."""
        return self.library + fingerprint([self.source])

    @property
    def code_fingerprint(self) -> str:
        """Changes with all that is executed, and not with the prose or the captions."""
        code = [
            (cell.id, has_tag(cell, "check"), expressions(cell) or cell.source)
            for cell in read_notebook(self.source).cells
            if cell.cell_type == "code" or expressions(cell)
        ]
        return self.library + hashlib.sha256(json.dumps(code).encode()).hexdigest()


def fingerprint(files: Iterable[Path]) -> str:
    """A digest that changes when any of the files does."""
    digest = hashlib.sha256()
    for path in sorted(files):
        digest.update(path.name.encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


def _last_metadata(run: Run) -> dict[str, Any]:
    """That of the executed copy. One that an interrupted build left damaged counts as none."""
    try:
        return read_notebook(run.target).metadata
    except (BuildError, OSError):
        return {}


def is_current(run: Run) -> bool:
    """Whether the executed copy was made from today's chapter, library and data."""
    return _last_metadata(run).get("fingerprint") == run.fingerprint


def serves(run: Run, *, exactly: bool) -> bool:
    """Whether the executed copy will do. Unless ``exactly``, a full one does for a quick run."""
    if not is_current(run):
        return False
    defaults = declared_parameters(run.source)
    used = defaults | _last_metadata(run)["parameters"]
    return defaults | run.parameters in (used, used if exactly else used | {"profile": "quick"})


def refresh(run: Run) -> None:
    """Bring the text of the executed copy up to date, if the code has not changed since it ran."""
    last = _last_metadata(run)
    if not is_current(run) and last.get("code_fingerprint") == run.code_fingerprint:
        previous = replace(run, parameters=last["parameters"])
        _write(previous, read_notebook(run.target), last["computed"], last["seconds"])


def last_seconds(run: Run) -> float:
    """How long the chapter took when it was last executed; infinite if that is not known."""
    return _last_metadata(run).get("seconds", math.inf)


def displayed_claims(notebook: Any) -> list[dict[str, str]]:
    """The records of the claims that an executed chapter displays, each once."""
    records = []
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            record = output.get("metadata", {}).get(RECORD_KEY)
            if record and record not in records:
                records.append(record)
    return records


def _check_claims_shown(notebook: Any, log: Path, name: str) -> None:
    """A claim that is checked but not displayed would be missing from the page of claims."""
    shown = displayed_claims(notebook)
    checked = map(json.loads, log.read_text(encoding="utf-8").splitlines())
    if hidden := [f"  {c['place']}: {c['statement']}" for c in checked if c not in shown]:
        raise BuildError(
            f"{name} checks claims that it never displays. End a cell with each, or pass it to "
            "display():\n" + "\n".join(hidden)
        )


def _install_kernel(folder: Path, claims_log: Path, environment: dict[str, str]) -> None:
    """Offer this interpreter as a kernel, whatever kernels the user has registered."""
    spec = {
        "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        "display_name": _KERNEL,
        "language": "python",
        "env": _KERNEL_ENVIRONMENT
        | environment
        | {"IPYTHONDIR": str(folder / "ipython"), LOG_VARIABLE: str(claims_log)},
    }
    path = folder / "kernels" / _KERNEL / "kernel.json"
    path.parent.mkdir(parents=True)
    path.write_text(json.dumps(spec), encoding="utf-8")
    os.environ["JUPYTER_PATH"] = str(folder)


def _write(run: Run, executed: Any, values: dict[str, dict[str, str]], seconds: float) -> None:
    notebook = to_show(run.source, executed, values, run.parameters)
    notebook.metadata.update(
        language_info=executed.metadata.language_info,
        parameters=run.parameters,
        fingerprint=run.fingerprint,
        code_fingerprint=run.code_fingerprint,
        computed=values,
        seconds=seconds,
    )
    run.target.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, run.target)


def _execute(run: Run, environment: dict[str, str]) -> str:
    """Execute one chapter in this worker process, and return its line of the build's report."""
    import papermill  # slow to import, and a build that reuses every chapter does not need it

    start = time.perf_counter()
    changed = changed_parameters(run.source, run.parameters)
    prepared = to_execute(run.source, checks=not changed)
    code_fingerprint = run.code_fingerprint
    # papermill otherwise remarks on every run that the formatter Black is not installed.
    logging.getLogger("papermill.translators").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        claims_log = Path(scratch) / "claims.jsonl"
        claims_log.touch()
        _install_kernel(Path(scratch), claims_log, environment)
        workspace = Path(scratch) / "workspace"
        workspace.mkdir()
        try:
            notebook = papermill.execute_notebook(
                prepared,
                None,
                run.parameters,
                kernel_name=_KERNEL,
                cwd=workspace,
                progress_bar=False,
                # The kernel's own log reports its routine shutdown as an error. What cells raise
                # or write reaches us through the notebook, not through that log.
                extra_arguments=["--log-level=CRITICAL"],
            )
        except papermill.PapermillExecutionError as error:
            cell = next((c.id for c in prepared.cells if c.source == error.source), None)
            trace = COLOUR_CODE.sub("", "\n".join(error.traceback))
            raise BuildError(f"{run.source.name} failed in the cell {cell!r}:\n{trace}") from None
        except RuntimeError as error:
            raise BuildError(f"{run.source.name} lost its kernel: {error}") from None
        values = computed_values(notebook, run.source.name)
        notebook.cells = [cell for cell in notebook.cells if not has_tag(cell, "unseen")]
        _check_claims_shown(notebook, claims_log, run.source.name)
    if run.code_fingerprint != code_fingerprint:
        raise BuildError(f"The code of {run.source.name} was edited while it ran. Build it again.")
    seconds = time.perf_counter() - start
    _write(run, notebook, values, seconds)
    outcome = f"{seconds:8.1f} s"
    if changed and any(has_tag(cell, "check") for cell in read_notebook(run.source).cells):
        outcome += f"\n    Its checks are for the defaults, and were skipped: {settings(changed)}."
    return outcome


def execute(runs: Sequence[Run], jobs: int, environment: dict[str, str]) -> None:
    """Execute the chapters, print the time of each, and report every one that fails."""
    if not runs:
        return
    for run in runs:
        run.target.unlink(missing_ok=True)
    # On a new machine matplotlib announces its font cache on standard error, which a chapter
    # must leave empty.
    subprocess.run([sys.executable, "-c", "import matplotlib.font_manager"], check=True)
    failures = []
    with ProcessPoolExecutor(min(jobs, len(runs)), mp_context=get_context("spawn")) as pool:
        names = {pool.submit(_execute, run, environment): run.source.stem for run in runs}
        try:
            for future in as_completed(names):
                try:
                    outcome = future.result()
                except BuildError as error:
                    failures.append(str(error))
                    outcome = "FAILED"
                print(f"  {names[future]:<30}{outcome:>10}", flush=True)
        finally:
            pool.shutdown(cancel_futures=True)
    if failures:
        raise BuildError("\n\n".join(failures))
