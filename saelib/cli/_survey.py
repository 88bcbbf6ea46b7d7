"""``saelib survey``: from a survey's records and the areas' covariates, by `from_survey`."""

import argparse
from pathlib import Path
from typing import Any

import saelib
from saelib.cli._input import CAUTION, READER, add_reader_flags, formula_columns, read
from saelib.cli._messages import Caught, flag
from saelib.cli._output import add_output_flags, check_outputs, deliver
from saelib.cli._records import Records, sampled_units
from saelib.survey import OUTCOMES

_DESIGN = {
    "weights": "the sampling weights, in SAMPLE",
    "strata": "the strata, in SAMPLE",
    "cluster": "the clusters of the first stage, in SAMPLE",
    "stratum_size": "the number of clusters, or else units, in the whole stratum, in SAMPLE",
    "size": "the number of units in the whole area, in COVARIATES",
}


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "survey",
        allow_abbrev=False,
        usage="saelib survey SAMPLE COVARIATES --formula FORMULA --area COL [options]",
        help="estimate every area from the records of a survey",
        description="Choose a model for a survey's outcome, fit it, and estimate every area.",
        epilog=CAUTION,
    )
    parser.set_defaults(run=_run, keywords=(*_DESIGN, *READER, "area", "outcome", "level"))
    add = parser.add_argument
    add("sample", metavar="SAMPLE", help="a file with a row for each sampled unit")
    add("covariates", metavar="COVARIATES", help="a file with a row for each area")
    add("--formula", required=True, help='such as "poor ~ x", with x from COVARIATES')
    add("--area", required=True, metavar="COL", help="the column of area ids in both files")
    text = f"{', '.join(OUTCOMES)} (default: auto)"
    add("--outcome", choices=OUTCOMES, default="auto", metavar="NAME", help=text)
    design = parser.add_argument_group("design")
    for name, meaning in _DESIGN.items():
        design.add_argument(flag(name), metavar="COL", help=meaning)
    add_reader_flags(parser, "both files")
    add_output_flags(parser)


def _run(options: argparse.Namespace, caught: Caught) -> None:
    check_outputs(options, options.sample, options.covariates)
    response, *terms = formula_columns(options.formula)
    ids = [options.area, options.strata, options.cluster]
    sample = read(options.sample, options, ids, [response, options.weights, options.stratum_size])
    quoting = list(caught)
    covariates = read(options.covariates, options, [options.area], [*terms, options.size])
    design = {name: getattr(options, name) for name in _DESIGN}
    fit = saelib.from_survey(
        options.formula, sample, covariates, area=options.area, outcome=options.outcome, **design
    )
    settings = {"Sample": Path(options.sample).name, "Covariates": Path(options.covariates).name}
    records = Records(sampled_units(sample, [options.area], options.weights), quoting)
    deliver(fit, fit.predict(level=options.level), options, settings, caught, records)
