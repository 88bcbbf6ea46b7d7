"""Long work: the same answer everywhere, progress, interruption and resumption."""

import functools
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import saelib
from saelib.resampling import _blocks, run_blocks, settings


def draws(work, replicates=40, rng=1, **options):
    return np.concatenate(list(run_blocks(work, replicates, cells=2**13, rng=rng, **options)))


def logged(log, scale=1.0):
    """Work that leaves a mark for every block that it computes."""

    def work(size, rng):
        with open(log, "a") as file:
            file.write("x")
        return scale * rng.normal(size=size)

    return work


def test_blocks_have_their_own_streams():
    values = draws(lambda size, rng: rng.normal(size=size), 42)
    assert len(set(values)) == 42
    assert_array_equal(draws(lambda size, rng: rng.normal(size=size), 42, n_jobs=2), values)


def test_a_run_resumes_and_never_reuses_stale_blocks(tmp_path):
    log = tmp_path / "log"
    expected = draws(logged(tmp_path / "other"))
    with settings(checkpoints=tmp_path / "cache"):
        interrupted = run_blocks(logged(log), 40, cells=2**13, rng=1)
        for _ in range(3):
            next(interrupted)
        interrupted.close()
        assert_array_equal(draws(logged(log)), expected)
        assert len(log.read_text()) == 10

        next((tmp_path / "cache").glob("*/4.pickle")).write_bytes(b"")
        assert_array_equal(draws(logged(log)), expected)
        assert len(log.read_text()) == 11

        assert_array_equal(draws(logged(log, 2.0)), 2 * expected)
        assert not np.isin(draws(logged(log), rng=2), expected).any()
        assert len(draws(logged(log), 39)) == 39


@pytest.mark.parametrize(
    "change", ["SCALE = 3", "def noise(size, rng): return rng.random(size)", "table.iloc[1] = 9"]
)
def test_a_change_to_a_notebooks_code_or_data_makes_blocks_stale(tmp_path, change):
    cell = {"__name__": "notebook", "table": pd.Series([1.0, 2.0])}
    exec(
        "SCALE = 2\ndef noise(size, rng): return rng.normal(size=size)\n"
        "def work(size, rng): return SCALE * table.sum() * noise(size, rng)",
        cell,
    )
    work = functools.partial(cell["work"])
    with settings(checkpoints=tmp_path):
        before = draws(work)
        exec(change, cell)
        after = draws(work)
    assert_array_equal(after, draws(work))
    assert not np.array_equal(before, after)


def test_a_bootstrap_resumes_in_another_process(tmp_path):
    script = (
        "import saelib; fit = saelib.fay_herriot('direct_estimate ~ 1', "
        "saelib.datasets.load_milk(), se='std_error', transform='box_cox'); "
        "print(fit.predict(n_boot=40, rng=1).mse.sum())"
    )
    environment = os.environ | {"SAELIB_CHECKPOINTS": str(tmp_path)}
    outputs = {
        subprocess.check_output([sys.executable, "-c", script], env=environment) for _ in "12"
    }
    assert len(outputs) == len(list(tmp_path.glob("*/*.pickle"))) == 1


def test_a_census_file_that_changes_makes_blocks_stale(tmp_path):
    census = pd.DataFrame({"area": np.arange(60) % 6, "x": np.linspace(0, 1, 60)})
    census["y"] = census["area"] + np.sin(np.arange(60))
    fit, path = saelib.nested_error("y ~ x", census.head(30), area="area"), tmp_path / "census.csv"
    with settings(checkpoints=tmp_path / "cache"):
        for stretch in (0.5, 0.4):
            census.assign(x=stretch * census["x"]).to_csv(path)
            cached = fit.predict(path, mse="bootstrap", n_boot=10, rng=0)
    pd.testing.assert_frame_equal(cached, fit.predict(path, mse="bootstrap", n_boot=10, rng=0))


def test_one_bar_for_the_outer_run_and_none_unless_someone_watches(monkeypatch, capsys):
    monkeypatch.setattr(_blocks, "_PATIENCE", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)

    def study(size, rng):
        return draws(lambda size, rng: np.zeros(size), 77)

    draws(study)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    draws(study)
    shown = capsys.readouterr().err
    assert "/40" in shown
    assert "/77" not in shown
    monkeypatch.setenv("SAELIB_PROGRESS", "0")
    draws(study)
    assert capsys.readouterr().err == ""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_work_and_leaves_the_library_usable(n_jobs):
    script = f"""
import signal, time
from saelib.resampling import run_blocks
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    for _ in run_blocks(lambda size, rng: time.sleep(0.05), 10**5, cells=2**15, n_jobs={n_jobs}):
        print("running", flush=True)
except KeyboardInterrupt:
    print("then", sum(run_blocks(lambda size, rng: size, 5, cells=2**15, n_jobs={n_jobs})))
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        process.stdout.readline()
        time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=120)
    assert out.endswith("then 5\n")
    assert "Traceback" not in err


CLUSTER = """
import os, pathlib, sys
import joblib, numpy as np, saelib
from distributed import Client, LocalCluster
from saelib.resampling import run_blocks, settings

def main(mark):
    fit = saelib.fay_herriot("direct_estimate ~ 1", saelib.datasets.load_milk(), se="std_error")
    home = os.getpid()

    def work(size, rng):
        values = rng.normal(size=size)
        if os.getpid() != home and values[0] == fatal and not mark.exists():
            mark.touch()
            os._exit(1)
        return values

    def run(**options):
        return np.concatenate(list(run_blocks(work, 30, cells=2**15, rng=1, **options)))

    def table(**options):
        return fit.predict(mse="bootstrap", n_boot=5000, rng=1, **options)

    fatal = None
    alone = run()
    fatal = alone[15]
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        with settings(scheduler=cluster.scheduler_address):
            assert (run() == alone).all()
        with Client(cluster), joblib.parallel_config(backend="dask"):
            spread = table(n_jobs=-1)
    assert spread.equals(table())

if __name__ == "__main__":
    main(pathlib.Path(sys.argv[1]))
"""


def test_a_cluster_that_loses_a_worker_gives_the_same_answer(tmp_path):
    (tmp_path / "run.py").write_text(CLUSTER)
    command = [sys.executable, tmp_path / "run.py", tmp_path / "lost"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "lost").exists()


def test_importing_saelib_loads_nothing_optional():
    heavy = "matplotlib joblib tqdm distributed openpyxl scipy.stats pyarrow.parquet"
    script = f"import sys, saelib; print(*(m for m in {heavy.split()} if m in sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []
