"""Five indicators for a census of 2.5 million households, beside svy-sae.

Usage: ``python -m benchmarks.poverty_map PEER_PYTHON [HOUSEHOLDS]``, or ``make bench``.

saelib integrates where svy-sae simulates, so no number of draws gives svy-sae an error as small.
It is timed with 50, a quarter of its default, and its distance from saelib's answer is printed.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import saelib
from benchmarks import work
from benchmarks.__main__ import HERE, run_peer
from benchmarks.peer import POVERTY_LINE

FIVE = ["mean", "median", "headcount", "gap", "gini"]
OTHERS = ["total", "severity", "q10", "quintile_share", "theil"]


def write(folder: Path, households: int) -> None:
    for name, table in zip(("sample", "population"), work.units(households), strict=True):
        table.to_parquet(folder / f"{name}.parquet")


def measure(folder: Path, indicators: list[str], streamed: bool) -> tuple[float, float, Any]:
    """CPU seconds for the fit and the estimates, the peak megabytes, and the estimates."""
    sample, path = pd.read_parquet(folder / "sample.parquet"), folder / "population.parquet"
    census = path if streamed else pd.read_parquet(path)
    start = time.process_time()
    fit = saelib.nested_error("y ~ x1 + x2", sample, area="area", transform="log")
    table = fit.predict(census, indicator=indicators, poverty_line=POVERTY_LINE, mse=None)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return seconds, megabytes, table["estimate"].unstack()[FIVE].sort_index()


def main(peer_python: str, households: int = 2_500_000) -> None:
    # Each step has a new process, so that its peak is its own.
    pool = ProcessPoolExecutor(1, mp_context=get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as name, pool:
        folder = Path(name)
        pool.submit(write, folder, households).result()
        seconds, megabytes, ours = pool.submit(measure, folder, FIVE, False).result()
        print(f"Five indicators, census in memory: {seconds:.1f} s, peak {megabytes:.0f} MB")
        longer, megabytes, streamed = pool.submit(measure, folder, FIVE + OTHERS, True).result()
        print(f"Ten indicators, census on disk: {longer:.1f} s, peak {megabytes:.0f} MB")
    pd.testing.assert_frame_equal(ours, streamed, rtol=1e-6)

    sample, population = work.units(households)
    command = [peer_python, HERE / "peer.py", "svy-sae-poverty"]
    answer = run_peer(command, sample=sample, population=population)
    difference = (np.array(answer["estimate"]).T - ours) / ours.mean()
    rms = (difference**2).mean() ** 0.5
    print("svy-sae's difference in per cent of the mean estimate:")
    print((100 * pd.DataFrame({"mean": difference.mean(), "root mean square": rms})).round(2))
    assert (difference.mean().abs() < 0.01).all() and (rms < 0.05).all(), "the packages disagree"
    print(
        f"svy-sae: {answer['seconds']:.1f} s; saelib takes {seconds / answer['seconds']:.2f} of it"
    )


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
