"""Time saelib beside its peers, on one core and in one run, after checking that they agree.

Usage: ``python -m benchmarks PEER_PYTHON``, or ``make bench``. It prints a Markdown table.
"""

import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import work
from benchmarks.peer import best_of

HERE = Path(__file__).parent


def report(task: str, measured: str, ratio: float) -> None:
    print(f"| {task} | {measured} | {ratio:,.{0 if ratio > 20 else 1}f} |", flush=True)


def show(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def run_peer(command: list[Any], **tables: pd.DataFrame) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        for stem, table in tables.items():
            table.to_csv(Path(name) / f"{stem}.csv", index=False)
        subprocess.run([*command, name], check=True, stdout=subprocess.DEVNULL)
        return json.loads((Path(name) / "answer.json").read_text())


def has_metafor() -> bool:
    probe = ["Rscript", "-e", "library(metafor)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )


def race(m: int, peers: dict[str, list[Any]]) -> tuple[float, dict[str, float]]:
    """Seconds for a REML fit with MSE. The peers stop iterating at about four digits."""
    data = work.areas(m)
    seconds, table = best_of(partial(work.fit_areas, data))
    theirs = {}
    for name, command in peers.items():
        answer = run_peer(command, areas=data)
        theirs[name] = answer.pop("seconds")
        for column, values in answer.items():
            np.testing.assert_allclose(
                values, table[column], rtol=2e-3, err_msg=f"{name}: {column}"
            )
    return seconds, theirs


def against_peers(python: str) -> None:
    peer = {name: [python, HERE / "peer.py", name] for name in ("samplics", "svy-sae")}
    metafor = {"metafor": ["Rscript", HERE / "metafor.R"]} if has_metafor() else {}
    for m, peers in ((3143, peer | metafor), (85_000, {"svy-sae": peer["svy-sae"]})):
        ours, theirs = race(m, peers)
        times = "; ".join(f"{name} {show(t)}" for name, t in ({"saelib": ours} | theirs).items())
        ratio = min(theirs.values()) / ours
        report(f"fit with MSE, {m:,} areas", times, ratio)

    one_fit = race(47, {"samplics": peer["samplics"]})[1]["samplics"]
    for what, transform, form in (
        ("log", "log", "bootstrap"),
        ("λ estimated", "dual_power", "auto"),
    ):
        call = partial(work.fit_areas, work.areas(47), transform, mse=form, n_boot=1000)
        each = best_of(call)[0] / 1000
        times = f"saelib {show(each)}; a samplics fit {show(one_fit)}"
        ratio = one_fit / each
        report(f"replicate, 47 areas, {what}", times, ratio)

    sample, population = work.units(100_000)
    seconds, table = best_of(partial(work.fit_units, sample, population, 200))
    answer = run_peer(
        [python, HERE / "peer.py", "svy-sae-units"], sample=sample, population=population
    )
    # Its estimate averages 50 simulated populations, and its MSE 25 replicates.
    noise = np.sqrt(table["mse"] / 50)
    assert np.sqrt(np.mean(((answer["estimate"] - table["estimate"]) / noise) ** 2)) < 2
    np.testing.assert_allclose(np.mean(answer["mse"]), table["mse"].mean(), rtol=0.25)
    ratio = answer["seconds"] / (seconds / 200)
    times = f"saelib {show(seconds / 200)}; svy-sae {show(answer['seconds'])}"
    report("replicate, lognormal mean, 100,000 units", times, ratio)


def peak_megabytes(call: Callable[[], Any]) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def scaling() -> None:
    data = work.areas(10**6)
    X = np.column_stack([np.ones(len(data)), data["x1"], data["x2"]])
    one_pass = best_of(
        partial(work.weighted_least_squares, X, data["y"].to_numpy(), 1 / data["v"].to_numpy())
    )[0]
    million = partial(work.fit_areas, data)
    seconds, megabytes = best_of(million)[0], peak_megabytes(million)
    times, ratio = f"saelib {show(seconds)}; one pass {show(one_pass)}", seconds / one_pass
    report("a million areas", times, ratio)
    print(f"| a million areas, memory | {megabytes:.0f} MB | |")

    boot = [
        partial(work.fit_areas, work.areas(47), "log", mse="bootstrap", n_boot=n)
        for n in (10**4, 10**5)
    ]
    pairs = {
        "areas": [partial(work.fit_areas, work.areas(10**5)), million],
        "units": [partial(work.fit_units, *work.units(n), 200) for n in (10**5, 10**6)],
        "replicates": boot,
    }
    for what, calls in pairs.items():
        small, large = (best_of(call)[0] for call in calls)
        times = f"{show(small)}, then {show(large)}"
        report(f"ten times the {what}", times, large / small)
    few, many = map(peak_megabytes, boot)
    report("ten times the replicates, memory", f"{few:.1f} MB, then {many:.1f} MB", many / few)


def two_workers() -> None:
    call = partial(work.fit_areas, work.areas(47), "dual_power", n_boot=40_000)
    (one, alone), (two, together) = (
        best_of(partial(call, n_jobs=n), clock=time.perf_counter) for n in (1, 2)
    )
    pd.testing.assert_frame_equal(alone, together)
    times = f"{show(one)}, then {show(two)}"
    report("two workers, 40,000 replicates", times, one / two)


def main(peer_python: str) -> None:
    os.environ["SAELIB_PROGRESS"] = "0"
    # The same data are timed on every scale, whether or not it suits them.
    warnings.filterwarnings("ignore", "The estimates may have a bias")
    print(f"{platform.platform()}, Python {platform.python_version()}, NumPy {np.__version__}\n")
    print("| work | measured | ratio |\n|---|---|--:|")
    if not hasattr(os, "sched_setaffinity"):
        sys.exit("The benchmarks hold every contender to one core, which needs Linux.")
    two_workers()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    against_peers(peer_python)
    scaling()


if __name__ == "__main__":
    main(sys.argv[1])
