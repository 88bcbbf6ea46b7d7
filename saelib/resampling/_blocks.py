"""Cut replicates into blocks, and run the blocks here, on workers, or on a cluster."""

import numbers
import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from saelib._errors import InputError, check_count
from saelib._numerics import chunks
from saelib.resampling._checkpoints import Checkpoints
from saelib.resampling._draws import Seed, generator
from saelib.resampling._settings import QUIET, Settings, current, using

_Result = TypeVar("_Result")
_PATIENCE = 2.0  # seconds before a progress bar appears


def run_blocks(
    work: Callable[[int, np.random.Generator], _Result],
    replicates: int,
    *,
    cells: int,
    rng: Seed = None,
    n_jobs: int = 1,
) -> Iterator[_Result]:
    """Call ``work(size, generator)`` for each block, and yield the results in order.

    Parameters
    ----------
    work
        Simulates `size` replicates, drawing only from `generator`.
    replicates
        The number of replicates in all.
    cells
        How many numbers one replicate holds, such as the number of areas. It sets the block size.
    rng
        A seed or a NumPy generator.
    n_jobs
        The number of joblib workers; -1 uses every core.

    Examples
    --------
    >>> blocks = run_blocks(lambda size, rng: rng.random(size).sum(), 10**5, cells=1, rng=1)
    >>> print(round(sum(blocks) / 10**5, 2))
    0.5
    """
    check_count("The number of replicates", replicates, 1)
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}.")
    entropy = tuple(generator(rng).integers(2**63, size=2).tolist())
    sizes = [part.stop - part.start for part in chunks(replicates, cells)]
    return _run(_Task(work, entropy), sizes, n_jobs, current())


@dataclass(frozen=True)
class _Task:
    work: Callable[[int, np.random.Generator], Any]
    entropy: tuple[int, ...]

    def __call__(self, index: int, size: int) -> Any:
        stream = np.random.SeedSequence(self.entropy, spawn_key=(index,))
        with using(QUIET):  # a bootstrap inside a study has no bar, files or cluster of its own
            return self.work(size, np.random.default_rng(stream))


def _run(task: _Task, sizes: list[int], n_jobs: int, settings: Settings) -> Iterator[Any]:
    store = Checkpoints(settings.checkpoints, (task, sizes)) if settings.checkpoints else None
    saved = store.finished() if store else set()
    todo = [(index, size) for index, size in enumerate(sizes) if index not in saved]
    with (
        _progress(sum(sizes), settings.progress) as advance,
        closing(_compute(task, todo, n_jobs, settings.scheduler)) as computed,
    ):
        for index, size in enumerate(sizes):
            if store and index in saved:
                result = store.load(index, lambda: task(index, size))  # noqa: B023
            else:
                result = next(computed)
                if store:
                    store.save(index, result)
            advance(size)
            yield result
        next(computed, None)  # lets joblib see that its work is done


def _compute(
    task: _Task, blocks: list[tuple[int, int]], n_jobs: int, scheduler: str | None
) -> Generator[Any, None, None]:
    if not blocks or (n_jobs == 1 and not scheduler):
        yield from (task(*block) for block in blocks)
        return
    import joblib

    with ExitStack() as stack:
        if scheduler:
            try:
                from distributed import Client
            except ImportError as error:
                raise InputError(
                    'A cluster needs Dask: install saelib with "[cluster]".'
                ) from error
            client = stack.enter_context(Client(scheduler, set_as_default=False))
            with joblib.parallel_config(backend="dask", client=client):
                parallel = joblib.Parallel(n_jobs=-1, return_as="generator")
        else:
            parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
        yield from parallel(joblib.delayed(task)(*block) for block in blocks)


@contextmanager
def _progress(total: int, wanted: bool | None) -> Iterator[Callable[[int], Any]]:
    if wanted is None:
        wanted = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not wanted:
        yield lambda count: None
        return
    from tqdm import tqdm  # plain text, which needs no widgets in a notebook

    with tqdm(total=total, unit=" replicates", delay=_PATIENCE, leave=False) as bar:
        yield bar.update
