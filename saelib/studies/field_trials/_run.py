"""Apply rival estimators to the same repeated samples, and record warnings and failures."""

import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_count, named, warn
from saelib._numerics import Array
from saelib.resampling import Seed, generator, run_blocks
from saelib.studies._repeated import Study
from saelib.studies._simulated import Simulated
from saelib.studies.field_trials._estimators import ESTIMATORS, Estimator
from saelib.studies.field_trials._scores import TrialResult
from saelib.studies.field_trials._trial import Survey, Trial

_COLUMNS = ["estimate", "lower", "upper", "cv"]


class _Answer(NamedTuple):
    values: Array
    warnings: list[str]
    failure: str | None


def run_trial(
    trial: Trial,
    estimators: Mapping[str, Estimator] = ESTIMATORS,
    *,
    replicates: int,
    rng: Seed = None,
    n_jobs: int = 1,
) -> TrialResult:
    """Apply every estimator to the same samples. A seed gives the same samples to any estimators.

    Parameters
    ----------
    trial
        The population, outcome and design.
    estimators
        Named functions of a `Survey`. Each returns a table indexed by area with the column
        `estimate`, and with `lower`, `upper` and `cv` if it can.
    replicates
        The number of samples.
    rng, n_jobs
        A seed or generator, and the number of workers.

    Warns
    -----
    SaeWarning
        If an estimator fails in any sample, by raising an error or by leaving an area without an
        estimate. The estimators' own warnings are recorded and are not shown.

    Examples
    --------
    >>> from saelib.studies.field_trials import standard_trials
    >>> result = run_trial(standard_trials()["swiss/skewed/simple"], replicates=10, rng=1)
    >>> bool(result.scores().value.loc["textbook", "bias"] < -10)
    True
    """
    check_count("The number of replicates", replicates, 2)
    rivals, areas = dict(estimators), trial.population.areas
    if not rivals:
        raise InputError("Name at least one estimator.")

    def replicate(random: np.random.Generator) -> tuple[Array, dict[str, _Answer]]:
        survey = trial.draw(random)
        answers = {name: _apply(rival, survey, areas) for name, rival in rivals.items()}
        return _weighted_means(survey), answers

    blocks = run_blocks(
        lambda size, random: [replicate(random) for _ in range(size)],
        replicates,
        cells=len(trial.population.units),
        rng=rng,
        n_jobs=n_jobs,
    )
    means, answers = zip(*(one for block in blocks for one in block), strict=True)
    estimate, lower, upper, cv = (
        {k: pd.DataFrame([a[k].values[:, j] for a in answers], columns=areas) for k in rivals}
        for j in range(len(_COLUMNS))
    )
    truth = pd.DataFrame(np.tile(trial.truth, (replicates, 1)), columns=areas)
    warned = Counter((k, text) for a in answers for k in rivals for text in a[k].warnings)
    failures = {
        k: {r: text for r, a in enumerate(answers) if (text := a[k].failure)} for k in rivals
    }
    for name, failed in failures.items():
        if failed:
            warn(
                f"The estimator {name!r} failed in {len(failed):,} of {replicates:,} samples, "
                f"which its scores leave out. The first failure was {next(iter(failed.values()))}"
            )
    return TrialResult(
        study=Study(estimate, lower, upper, truth, warned),
        cv=cv,
        direct=pd.DataFrame(np.array(means), columns=areas),
        warnings={k: [a[k].warnings for a in answers] for k in rivals},
        failures=failures,
    )


def run_trials(
    trials: Mapping[str, Trial],
    estimators: Mapping[str, Estimator] = ESTIMATORS,
    *,
    replicates: int,
    rng: Seed = None,
    n_jobs: int = 1,
) -> Simulated:
    """The `TrialResult.scores` of several trials, with a row for each trial and estimator.

    The arguments are those of `run_trial`. Every trial starts from the same seed, so its scores
    do not depend on which other trials are run.

    >>> from saelib.studies.field_trials import direct, standard_trials
    >>> scores = run_trials(standard_trials(quick=True), {"direct": direct}, replicates=2, rng=1)
    >>> scores.value["MSE ratio"].round(6).unique().tolist()
    [1.0]
    """
    if not trials:
        raise InputError("Name at least one trial.")
    seed = int(generator(rng).integers(2**63))
    rows = {
        name: run_trial(trial, estimators, replicates=replicates, rng=seed, n_jobs=n_jobs).scores()
        for name, trial in trials.items()
    }
    return Simulated.stack(rows).select(lambda table: table.rename_axis(["trial", "estimator"]))


def _weighted_means(survey: Survey) -> Array:
    area, w = survey.sample["stratum"].to_numpy(), survey.sample["weight"].to_numpy()
    y = survey.sample[survey.outcome].to_numpy(dtype=float)
    return np.bincount(area, w * y) / np.bincount(area, w)


def _apply(estimator: Estimator, survey: Survey, areas: pd.Index) -> _Answer:
    """Run one estimator on its own copy of the survey."""
    own = replace(
        survey,
        sample=survey.sample.copy(),
        covariates=survey.covariates.copy(),
        design=dict(survey.design),
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            values, failure = _values(estimator(own), areas), None
        except Exception as error:  # any failure is a result of the trial
            values = np.full((len(areas), len(_COLUMNS)), np.nan)
            failure = f"{type(error).__name__}: {error}"
    return _Answer(values, sorted({str(w.message) for w in caught}), failure)


def _values(table: pd.DataFrame, areas: pd.Index) -> Array:
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"An estimator must return a data frame, not {type(table).__name__}. "
            "For a fit, return fit.predict()."
        )
    values = table.reindex(index=areas, columns=_COLUMNS).to_numpy(dtype=float)
    if len(missing := areas[~np.isfinite(values[:, 0])]):
        raise InputError(f"The table has no finite 'estimate' for {named('area', missing)}.")
    return values
