"""What the students are asked to estimate, and the sheet that tells them."""

from collections.abc import Mapping
from dataclasses import dataclass

from saelib._errors import check_choice
from saelib.studies.field_trials import (
    ProportionalToSize,
    SimpleRandom,
    Trial,
    TwoStage,
    standard_population,
)

TASK_NAMES = ("turnout", "prices", "cheap_homes")

_DESIGNS = {
    SimpleRandom: "A simple random sample was drawn from each area.",
    ProportionalToSize: "In each area, larger units had a higher probability of being drawn.",
    TwoStage: "In each area some clusters were drawn, and then some units from each of them.",
}
_SHEET = """\
# Assignment: {name}

This sheet and its data are for {student}. Every student has a different sample, and different
names for the areas.

{question}

## Your data

`sample.csv` has one row for each of {units:,} sampled units. {design}
The areas are the strata.

| column | meaning |
|---|---|
| `area` | the unit's area |
| `y` | the outcome |
| `weight` | the number of units in the population that this unit stands for |
{cluster}
`areas.csv` has one row for each of the {areas:,} areas. Its values are known without error.

| column | meaning |
|---|---|
| `area` | the area |
| `size` | the number of units in the area |
{covariates}

## What to hand in

1. The file `{student}.csv`, with its empty columns filled in. For every area, give your `estimate`
   of the mean of `y` over all of its units, and the `lower` and `upper` ends of a 95% interval.
2. The code that makes this file from your data, and from no other source.
3. One page that says which model you chose and why, how you checked it, and which areas you would
   not publish.

## How the table is scored

We know the true mean of every area, and we compute two errors.

- The root mean squared error of your estimates.
- The interval score. This is the width of an interval, plus 40 times the distance by which it
  misses the truth, averaged over the areas. Its expected value is least for honest 95% intervals.

Some samples are luckier than others. So we divide each error by that of a good standard method on
your own sample. Each error is worth 50 points. You get all 50 if you do as well as that method, and
25 if your error is twice as large.
"""


@dataclass(frozen=True, eq=False)
class Task:
    """An assignment.

    Attributes
    ----------
    name
        A short name for the sheet's title.
    trial
        The population and the design. Its formula is that of the reference estimates.
    question
        A paragraph in Markdown that says what the units, the areas and the outcome ``y`` are.
    covariates
        The columns of the population's covariates that the students get, with their meanings.
    """

    name: str
    trial: Trial
    question: str
    covariates: Mapping[str, str]

    def sheet(self, student: str, units: int) -> str:
        """The task sheet of a student whose sample has so many units."""
        clustered = isinstance(self.trial.design, TwoStage)
        return _SHEET.format(
            name=self.name,
            student=student,
            question=self.question,
            units=units,
            areas=len(self.trial.population.areas),
            design=_DESIGNS[type(self.trial.design)],
            cluster="| `cluster` | the unit's cluster |\n" * clustered,
            covariates="\n".join(f"| `{k}` | {text} |" for k, text in self.covariates.items()),
        )


def standard_task(name: str) -> Task:
    """One of the tasks in `TASK_NAMES`, which become harder in that order.

    >>> standard_task("prices").trial.formula
    'skewed ~ np.log(living_area) + year_built'
    """
    check_choice("task", name, TASK_NAMES)
    if name == "turnout":
        trial = Trial(
            standard_population("us"), "symmetric ~ college + homeownership", SimpleRandom()
        )
        question = (
            "The units are counties and the areas are states. The outcome `y` is the number of "
            "votes per adult at an election. Estimate the mean over the counties of each state."
        )
        means = {"college": "a measure of education", "homeownership": "home ownership"}
        return Task(name, trial, question, {k: f"the mean of {v}" for k, v in means.items()})
    population, terms = standard_population("lucas"), "np.log(living_area) + year_built"
    question = "The units are homes that were sold, and the areas are the districts of a county. "
    if name == "prices":
        trial = Trial(population, f"skewed ~ {terms}", ProportionalToSize())
        question += "The outcome `y` is the price in dollars. Estimate each district's mean price."
    else:
        trial = Trial(population, f"share_17 ~ {terms}", TwoStage())
        question += (
            "The outcome `y` is 1 for a cheap home and 0 for any other. Estimate each district's "
            "share of cheap homes, as a number from 0 to 1."
        )
    covariates = {
        "living_area": "the mean living area of the homes",
        "lot_size": "the mean size of their lots",
        "year_built": "the mean year in which they were built",
    }
    return Task(name, trial, question, covariates)
