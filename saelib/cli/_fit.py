"""``saelib fit``: an area-level model, for a file with a row for each area."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import saelib
from saelib._errors import InputError, check_count
from saelib._inference import FORMS, PREDICTORS
from saelib.area import METHOD_NAMES
from saelib.cli._input import CAUTION, READER, add_reader_flags, formula_columns, read, shifted
from saelib.cli._messages import Caught, flag
from saelib.cli._output import add_output_flags, check_outputs, deliver
from saelib.transforms import TRANSFORMS

_ERRORS = {
    "variance": "sampling variance of the direct estimate",
    "se": "standard error of the direct estimate",
    "moe": "margin of error of the direct estimate",
    "n": "effective sample size of a proportion",
    "replicates": "two or more repeated or earlier estimates",
    "transformed_variance": "sampling variance on the model's scale",
    "exposure": "exposure of a count, for --model poisson",
    "dispersion": "known factor d in Var(y) = d * mean^power, for --model gamma",
}
_SETTINGS = (
    *("transform", "shift", "zero_variance", "predictor"),
    *("sample_size", "size", "power", "moe_level", "neighbours"),
    *("time", "sampling_correlation", "rho_time", "change"),
)
_DEFAULTS = {"transform": "identity", "zero_variance": "raise", "predictor": "eb", "moe_level": 0.9}
# Each model's function, the forms of sampling error that it takes, and its other settings.
_MODELS: dict[str, tuple[str, tuple[str, ...], tuple[str, ...]]] = {
    "fay_herriot": (
        "fay_herriot",
        ("variance", "se", "moe", "n", "replicates", "transformed_variance"),
        ("transform", "shift", "zero_variance", "predictor", "sample_size", "moe_level"),
    ),
    "spatial": (
        "spatial_model",
        ("variance", "se", "moe", "n", "replicates", "transformed_variance"),
        (
            *("transform", "shift", "zero_variance", "predictor"),
            *("sample_size", "moe_level", "neighbours"),
        ),
    ),
    "time": (
        "time_model",
        ("variance", "se", "moe", "n", "replicates", "transformed_variance"),
        (
            *("transform", "shift", "zero_variance", "predictor", "sample_size", "moe_level"),
            *("neighbours", "time", "sampling_correlation", "rho_time", "change"),
        ),
    ),
    "binomial": ("binomial_model", ("n",), ("size",)),
    "poisson": ("poisson_model", ("exposure",), ()),
    "gamma": (
        "gamma_model",
        ("variance", "se", "moe", "dispersion"),
        ("sample_size", "power", "moe_level"),
    ),
}
_KEYWORDS = (*_ERRORS, *_SETTINGS, *READER, "area", "method", "mse", "level", "n_boot", "n_jobs")


def register(commands: Any) -> None:
    fit = commands.add_parser(
        "fit",
        allow_abbrev=False,
        usage="saelib fit FILE --formula FORMULA --area COL --variance COL [options]",
        help="fit a model to a file with a row for each area",
        description="Fit an area-level model, and estimate every area.",
        epilog=CAUTION,
    )
    fit.set_defaults(run=_run, keywords=_KEYWORDS)
    fit.add_argument(
        "file", metavar="FILE", help="text, a workbook, Parquet, Feather, Stata, SPSS or SAS"
    )
    fit.add_argument("--formula", required=True, help='such as "y ~ x + C(region)"')
    fit.add_argument("--area", required=True, metavar="COL", help="the column of area ids")

    ways = fit.add_argument_group("sampling error (exactly one)")
    one = ways.add_mutually_exclusive_group(required=True)
    for name, meaning in _ERRORS.items():
        count = "+" if name == "replicates" else None
        one.add_argument(flag(name), metavar="COL", nargs=count, help=meaning)

    add = fit.add_argument_group("model and estimates").add_argument
    mse = [form for form in ("auto", "analytic", "first_order", *FORMS) if form != "five_term"]
    for name, choices, default in (
        ("--model", _MODELS, "fay_herriot"),
        ("--transform", TRANSFORMS, _DEFAULTS["transform"]),
        ("--zero-variance", ("raise", "exact", "unsampled"), _DEFAULTS["zero_variance"]),
        ("--predictor", PREDICTORS, _DEFAULTS["predictor"]),
        ("--mse", (*mse, "none"), "auto"),
    ):
        text = f"{', '.join(choices)} (default: {default})"
        add(name, choices=list(choices), default=default, metavar="NAME", help=text)
    text = f"{', '.join(METHOD_NAMES)} (default: reml). The other models take hb (default) or ml"
    add("--method", choices=list(METHOD_NAMES), metavar="NAME", help=text)
    text = "confidence level of --moe (default: 0.9)"
    add("--moe-level", type=float, default=_DEFAULTS["moe_level"], metavar="P", help=text)
    text = "pairs of neighbouring areas, or their outlines: fits the spatial model (reml or ml)"
    add("--neighbours", metavar="FILE", help=text)
    add("--size", metavar="COL", help="units in each whole area, for --model binomial")
    add("--power", type=float, metavar="X", help="of the mean in the variance, for --model gamma")
    add("--sample-size", metavar="COL", help="units behind each sampling error: pools them")
    add("--shift", type=float, metavar="X", help="added before the log or a power")
    add("--n-boot", type=int, default=1000, metavar="N", help="replicates (default: 1000)")
    add("--seed", type=int, default=0, metavar="N", help="of the bootstrap (default: 0)")
    add("--n-jobs", type=int, default=1, metavar="N", help="its workers (default: 1)")

    add = fit.add_argument_group("several periods").add_argument
    add("--time", metavar="COL", help="the column of periods: fits the panel model (reml or ml)")
    text = "of an area's sampling errors: one number r for r^lag, or those for the lags 1, 2, ..."
    add("--sampling-correlation", type=float, nargs="+", metavar="R", help=text)
    add("--rho-time", type=float, metavar="R", help="fixes the correlation of the time effects")
    text = "estimate each area's change between two periods, in place of its levels"
    add("--change", nargs=2, metavar=("START", "END"), help=text)
    add_reader_flags(fit, "FILE")
    add_output_flags(fit)


def _run(options: argparse.Namespace, caught: Caught) -> None:
    error = next(name for name in _ERRORS if getattr(options, name) is not None)
    if options.time is not None and options.model == "fay_herriot":
        options.model = "time"
    if options.neighbours is not None and options.model == "fay_herriot":
        options.model = "spatial"
    _check(options, error)
    function, _, own = _MODELS[options.model]
    arguments = {name: getattr(options, name) for name in (error, *own)}
    if options.method is not None:
        arguments["method"] = options.method
    if "transform" in own:
        arguments["transform"] = shifted(options.transform, arguments.pop("shift"))
    predictor = [arguments.pop("predictor")] if "predictor" in own else []
    change, correlation = arguments.pop("change", None), options.sampling_correlation
    if correlation and len(correlation) == 1:
        arguments["sampling_correlation"] = correlation[0]
    error_columns = options.replicates or [arguments[error]]
    columns = [*formula_columns(options.formula), *error_columns, options.sample_size, options.size]
    data = read(options.file, options, [options.area], [*columns, options.time])
    fit = getattr(saelib, function)(options.formula, data, area=options.area, **arguments)
    estimate = partial(fit.change, *change) if change else partial(fit.predict, *predictor)
    table = estimate(
        mse=None if options.mse == "none" else options.mse,
        level=options.level,
        n_boot=options.n_boot,
        rng=options.seed,
        n_jobs=options.n_jobs,
    )
    settings = {
        "Data": Path(options.file).name,
        **({"Neighbours": Path(options.neighbours).name} if options.neighbours else {}),
        **({"Estimates": "the change from {} to {}".format(*change)} if change else {}),
        "Sampling error": f"{_ERRORS[error]}: {', '.join(error_columns)}",
        **({"Level of the margins": f"{100 * options.moe_level:g}%"} if error == "moe" else {}),
        **({"Predictor": options.predictor} if predictor else {}),
        "MSE": options.mse,
        "Bootstrap, where used": f"{options.n_boot:,} replicates, seed {options.seed}",
    }
    check = partial(saelib.diagnose, fit, None if change else table, neighbours=options.neighbours)
    deliver(fit, table, options, settings, caught, check=check)


def _check(options: argparse.Namespace, error: str) -> None:
    """Refuse what can be refused before the work starts."""
    check_count("--seed", options.seed, 0)
    check_count("--n-boot", options.n_boot, 1)
    _, errors, own = _MODELS[options.model]
    given = [name for name in _SETTINGS if getattr(options, name) != _DEFAULTS.get(name)]
    for name in error, *given:
        if name not in errors + own:
            others = [model for model, (_, a, b) in _MODELS.items() if name in a + b]
            remedy = f"Give {' or '.join(map(flag, errors))}" if name == error else "Leave it out"
            if others == ["time"] and options.model in ("fay_herriot", "spatial"):
                raise InputError(
                    f"{flag(name)} is for several periods. Give --time COL, and no --model."
                )
            raise InputError(
                f"{flag(name)} does not apply to --model {options.model}. {remedy}, or use "
                f"--model {' or '.join(others)}."
            )
    if options.model == "spatial" and options.neighbours is None:
        raise InputError("--model spatial needs the file of neighbours: add --neighbours FILE.")
    if options.model == "time" and options.time is None:
        raise InputError("--model time needs the column of periods: add --time COL.")
    if options.change and (options.predictor != "eb" or options.mse not in ("auto", "none")):
        raise InputError("--change has its own predictor and MSE. Leave out --predictor and --mse.")
    if options.cv_limits and options.mse == "none":
        raise InputError("--cv-limits needs an MSE, so it cannot go with --mse none.")
    check_outputs(options, *filter(None, [options.file, options.neighbours]))
