"""Run a bootstrap or a simulation in blocks of replicates.

The blocks depend on the amount of work alone, and each has its own spawned random stream, so a
seed gives the same answer on one worker, on several, or on a cluster, and memory does not grow
with the number of replicates.
"""

from saelib.resampling._blocks import run_blocks
from saelib.resampling._draws import Seed, generator as generator, rank_ids as rank_ids
from saelib.resampling._settings import settings

__all__ = ["Seed", "run_blocks", "settings"]
