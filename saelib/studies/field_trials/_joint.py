"""Field trials of what is computed from joint draws: ranks, thresholds and regional means."""

import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from saelib._errors import InputError, SaeWarning, check_count
from saelib._numerics import Array
from saelib._workflow import from_survey
from saelib.analysis import aggregate, exceedance, rank
from saelib.resampling import Seed, generator, run_blocks
from saelib.studies._simulated import Simulated
from saelib.studies.field_trials._recorded import read_record
from saelib.studies.field_trials._scores import ratio
from saelib.studies.field_trials._trial import Trial

_AREAS_IN_A_REGION = 6
_DRAWS = 1000
_SURE = 0.9


def run_joint_trials(
    trials: Mapping[str, Trial], *, replicates: int, rng: Seed = None, n_jobs: int = 1
) -> Simulated:
    """Score the 95% intervals that follow from the draws of `from_survey`, in per cent.

    A region is a run of about six areas with consecutive ids, weighted by their numbers of units.

    - ``ranks``: the share of rank intervals that hold the true rank, or one of the places that
      the area shares with those that have the same true value.
    - ``rank width``: the mean share of all places that an interval spans.
    - ``regions``, ``nation``: the coverage of the intervals from `aggregate`.
    - ``nation if independent``: the coverage if the areas' MSEs are simply added.
    - ``sure calls``: among areas with a probability of at least 90% of being on one side of the
      true national mean, the share that are on that side.

    The arguments are those of `run_trials`, and so are the samples for a given seed.

    >>> from saelib.studies.field_trials import standard_trials
    >>> trials = {"us": standard_trials(quick=True)["us/symmetric/pps"]}
    >>> bool(run_joint_trials(trials, replicates=3, rng=1).value.loc["us", "ranks"] > 80)
    True
    """
    check_count("The number of replicates", replicates, 2)
    if not trials:
        raise InputError("Name at least one trial.")
    seed, rows = int(generator(rng).integers(2**63)), {}
    for name, trial in trials.items():
        work, cells = partial(_block, trial), len(trial.population.units)
        blocks = run_blocks(work, replicates, cells=cells, rng=seed, n_jobs=n_jobs)
        samples = [one for block in blocks for one in block]
        counts = {k: np.array([one[k] for one in samples]) for k in samples[0]}
        rows[name] = Simulated.stack(
            {k: 100 * ratio(v[:, :1], v[:, 1:]) for k, v in counts.items()}
        )
    return Simulated.stack(rows)


def recorded_joint_scores() -> Simulated:
    """The result of `run_joint_trials` for twelve standard trials, from ``make trials``.

    >>> len(recorded_joint_scores().value)
    12
    """
    return read_record(Path(__file__).with_name("_joint_scores.csv"), levels=1)


def _block(trial: Trial, size: int, random: np.random.Generator) -> list[dict[str, Array]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeWarning)  # `run_trial` counts them
        return [_successes(trial, random) for _ in range(size)]


def _successes(trial: Trial, random: np.random.Generator) -> dict[str, Array]:
    """For each score, the successes and the attempts in one sample."""
    survey, truth = trial.draw(random), trial.truth
    design: dict[str, Any] = survey.design
    fit = from_survey(survey.formula, survey.sample, survey.covariates, **design)
    draws, m = fit.draws(_DRAWS, rng=survey.seed)[truth.index], len(truth)
    size = pd.Series(np.bincount(trial.population.codes), truth.index)
    region = pd.Series(np.arange(m) * max(round(m / _AREAS_IN_A_REGION), 1) // m, truth.index)
    regional = (size * truth).groupby(region).sum() / size.groupby(region).sum()
    share, overall = size / size.sum(), size @ truth / size.sum()

    ranks, nation = rank(draws), aggregate(draws, weights=size)
    regions = aggregate(draws, weights=size, by=region)
    added = ndtri(0.975) * np.sqrt(share**2 @ draws.var())
    above = exceedance(draws, overall)
    sure = (above >= _SURE) | (1 - above >= _SURE)
    found = {
        "ranks": (ranks["lower"] <= truth.rank(method="max"))
        & (truth.rank(method="min") <= ranks["upper"]),
        "rank width": (ranks["upper"] - ranks["lower"] + 1) / m,
        "regions": regional.between(regions["lower"], regions["upper"]),
        "nation": (nation["lower"] <= overall) & (overall <= nation["upper"]),
        "nation if independent": (nation["estimate"] - overall).abs() <= added,
        "sure calls": ((above > 0.5) == (truth > overall))[sure],
    }
    return {name: np.array([values.sum(), len(values)]) for name, values in found.items()}
