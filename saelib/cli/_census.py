"""``saelib census``: a unit-level model, fitted to a survey and applied to a census."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import saelib
from saelib._errors import InputError, check_count
from saelib.cli._census_checks import census_checks
from saelib.cli._census_input import (
    as_numbers_if_plain,
    numbered_columns,
    open_census,
    read_present,
    units_by_group,
)
from saelib.cli._input import CAUTION, READER, add_reader_flags, formula_columns, shifted
from saelib.cli._messages import Caught, flag
from saelib.cli._output import add_output_flags, check_outputs, deliver
from saelib.cli._records import Records
from saelib.transforms import TRANSFORMS
from saelib.unit import read_targets

_MODELS = ("nested_error", "nested_logistic")
_FIT = ("method", "unit_variance", "weight_scaling", "weighted_variances")
_PREDICT = ("predictor", "correct_bias", "n_mc")
_NOT_LOGISTIC = (*_FIT, *_PREDICT, "transform", "shift", "poverty_line", "census_clusters")
_KEYWORDS = (
    *(*_NOT_LOGISTIC, *READER, "area", "weights", "cluster", "unit", "indicator", "by", "areas"),
    *("mse", "level", "n_boot", "n_jobs"),
)


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "census",
        allow_abbrev=False,
        usage="saelib census SAMPLE CENSUS --formula FORMULA --area COL [options]",
        help="estimate poverty and other indicators from a survey and a census",
        description="Fit a unit-level model to a survey, and apply it to every unit of a census.",
        epilog=CAUTION,
    )
    parser.set_defaults(run=_run, keywords=_KEYWORDS)
    add = parser.add_argument
    add("sample", metavar="SAMPLE", help="a file with a row for each sampled unit")
    add("census", metavar="CENSUS", help="a file with a row for each unit, read in chunks")
    add("--formula", required=True, help='such as "income ~ rooms", with rooms in both files')
    add("--area", required=True, metavar="COL", help="the column of area ids in both files")
    add("--unit", metavar="COL", help="unit ids in both files: sampled units keep their values")

    add = parser.add_argument_group("model").add_argument
    text = "nested_error (default), or nested_logistic for an outcome that is 0 or 1"
    add("--model", choices=_MODELS, default=_MODELS[0], metavar="NAME", help=text)
    add("--weights", metavar="COL", help="the survey weights, in SAMPLE")
    add("--cluster", metavar="COL", help="the clusters, in SAMPLE and perhaps in CENSUS")

    add = parser.add_argument_group("estimates").add_argument
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    text = "mean (default), total, headcount, gap, severity, median, q25 and the like, gini, "
    add("--indicator", **many, metavar="NAME", help=text + "quintile_share, theil")
    add("--census-weights", metavar="COL", help="how much a unit counts, such as its persons")
    text = "report for these groups of CENSUS; with no column, for the whole of it"
    add("--by", nargs="*", action="extend", metavar="COL", help=text)
    add("--areas", **many, metavar="ID", help="use only these areas")
    forms = ("auto", "analytic", "posterior", "bootstrap", "none")
    text = "auto (default), bootstrap, none; analytic (nested_error); posterior (nested_logistic)"
    add("--mse", choices=forms, default="auto", metavar="NAME", help=text)
    add("--n-boot", type=int, metavar="N", help="replicates (default: 200; nested_logistic: 1000)")
    add("--seed", type=int, default=0, metavar="N", help="of all simulation (default: 0)")
    add("--n-jobs", type=int, default=1, metavar="N", help="its workers (default: 1)")

    add = parser.add_argument_group("for nested_error only").add_argument
    text = "numbers, columns of CENSUS, or shares such as '60%% of median'"
    add("--poverty-line", **many, type=_line, metavar="LINE", help=text)
    text = f"{', '.join(TRANSFORMS)} (default: identity)"
    add("--transform", choices=list(TRANSFORMS), metavar="NAME", help=text)
    add("--shift", type=float, metavar="X", help="added before the log or a power")
    add("--method", choices=("reml", "ml"), help="(default: reml)")
    add("--unit-variance", metavar="TERMS", help='covariates of the unit variance, as "x1 + x2"')
    add("--weight-scaling", choices=("area", "effective"), help="rescale the weights in each area")
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    add("--weighted-variances", **switch, help="use the weights for the variances too")
    text = "whether CENSUS identifies the clusters (default: if it has their column)"
    add("--census-clusters", choices=("yes", "no"), help=text)
    add("--predictor", metavar="NAME", help="eb (default); for a mean also synthetic or mbde")
    add("--correct-bias", **switch, help="of the mean under the log")
    add("--n-mc", type=int, metavar="N", help="populations drawn for a small area (default: 500)")
    add_reader_flags(parser, "SAMPLE")
    add_reader_flags(parser, "CENSUS, which is then held in memory", "census-")
    add_output_flags(parser)


def _line(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _one_or_list(values: list[Any] | None) -> Any:
    return values[0] if values and len(values) == 1 else values


def _given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _arguments(options: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of the model and of `predict`. What can be refused before the work is refused."""
    check_count("--seed", options.seed, 0)
    if options.cv_limits and options.mse == "none":
        raise InputError("--cv-limits needs an MSE, so it cannot go with --mse none.")
    if options.model == "nested_logistic":
        for name in _given(options, *_NOT_LOGISTIC):
            raise InputError(
                f"{flag(name)} does not apply to --model nested_logistic. Leave it out."
            )
    check_outputs(options, options.sample, options.census)
    fitting = _given(options, "area", "weights", "cluster", *_FIT)
    if options.transform or options.shift is not None:
        fitting["transform"] = shifted(options.transform or "identity", options.shift)
    names = [name for text in options.indicator or ["mean"] for name in text.split(",") if name]
    if options.model == "nested_logistic" and (others := set(names) - {"mean", "total"}):
        raise InputError(
            f"--indicator {min(others)} does not apply to --model nested_logistic. Use mean for "
            "the proportion of ones, or total for their number."
        )
    predicting = _given(options, "unit", "by", "areas", "level", "n_boot", "n_jobs", *_PREDICT) | {
        "indicator": _one_or_list(names),
        "weights": options.census_weights,
        "mse": None if options.mse == "none" else options.mse,
        "rng": options.seed,
    }
    if options.poverty_line:
        predicting["poverty_line"] = _one_or_list(options.poverty_line)
    if options.census_clusters:
        predicting["clusters"] = options.census_clusters == "yes"
    return fitting, predicting


def _run(options: argparse.Namespace, caught: Caught) -> None:
    fitting, predicting = _arguments(options)
    targets = read_targets(predicting["indicator"], predicting.get("poverty_line"))
    lines = [str(name) for name in targets.columns]
    response, *terms = formula_columns(options.formula)
    if options.unit_variance:
        terms += formula_columns(f"`{response}` ~ {options.unit_variance.strip(' ~')}")[1:]
    groups = [name for name in options.by or () if name not in terms]
    keys = [options.area, options.unit, options.cluster]
    ids, numbers = [*keys, *groups], [options.census_weights, *lines]
    needed = [response, *terms, options.weights]
    optional = [name for name in (*groups, *numbers) if name not in (*keys, *needed)]
    sample = read_present(options.sample, options, ids, [*needed, *numbers], optional)
    census = open_census(options, ids, [*terms, *numbers], [options.cluster])
    quoting = list(caught)
    for name in numbered_columns(census, [name for name in ids if name in sample]):
        sample[name] = as_numbers_if_plain(sample[name])
        if name == options.area and options.areas:
            predicting["areas"] = list(as_numbers_if_plain(options.areas))

    fit = getattr(saelib, options.model)(options.formula, sample, **fitting)
    table = fit.predict(census, **predicting)

    tables = {predicting["indicator"]: table} if not targets.several else _by_indicator(table)
    files = {"Sample": Path(options.sample).name, "Census": Path(options.census).name}
    settings = files | {
        "Indicators": ", ".join(tables),
        "Counted": "units" if options.census_weights is None else options.census_weights,
        "MSE": options.mse,
    }
    units = partial(units_by_group, sample, census, options)
    records = Records(units, quoting, [files["Census"]], next(iter(tables)))
    checks = partial(census_checks, fit, tables, census, options)
    deliver(fit, table, options, settings, caught, records, checks)


def _by_indicator(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    groups = table.groupby(level="indicator", sort=False)
    return {str(name): part.droplevel("indicator") for name, part in groups}
