"""`from_survey`: from a survey's records and the areas' covariates to a fitted model."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import pandas as pd

from saelib._errors import InputError, listing, named, warn
from saelib._frames import Formula, Table, area_table, check_frame, design_matrix, ids, parse
from saelib._inference import explained
from saelib._numerics import Array
from saelib.area import FayHerriotFit, GeneralisedFit, binomial_model, fay_herriot, gamma_model
from saelib.survey import pooled_direct

_LARGE = 10**9  # so many units that their share of cases is the probability
_MODELS = {
    "proportion": "The model is binomial with a logit link, which allows areas with no cases.",
    "positive": (
        "The model is gamma with a log link. It never takes the log of a direct estimate, which "
        "would be biased downwards."
    ),
    "continuous": "The model is Fay–Herriot's, without a transformation.",
}
_TOO_FEW = (
    "There are too few sampled areas for hierarchical Bayes, so the area variance is estimated by "
    "adjusted REML, and the intervals may be too short. A formula with fewer terms would help."
)
_BAYES = (
    "It is fitted by hierarchical Bayes, so the intervals include the error in the area variance."
)


def from_survey(
    formula: str,
    sample: pd.DataFrame,
    covariates: pd.DataFrame,
    *,
    area: Hashable,
    weights: Hashable | None = None,
    strata: Hashable | None = None,
    cluster: Hashable | None = None,
    stratum_size: Hashable | None = None,
    size: Hashable | None = None,
    outcome: str = "auto",
) -> GeneralisedFit | FayHerriotFit:
    """Estimate every area's mean or proportion from the records of a survey.

    This pools the sampling variances with `pooled_direct`, chooses a model for the kind of
    outcome, and fits it by hierarchical Bayes. ``summary()`` says what was chosen and why, and
    gives the equivalent calls. The answer does not depend on the unit of y.

    Parameters
    ----------
    formula
        A column of `sample` on the left, and columns of `covariates` on the right. The link is
        the log for a skewed outcome, so take the log of a skewed covariate too.
    sample
        One row for each sampled unit. It is never changed.
    covariates
        One row for each area, sampled or not. The table of estimates has the same rows.
    area
        The column of area ids in both tables.
    weights, strata, cluster, stratum_size
        Columns of `sample` that describe the design, as in `direct`.
    size
        The column of `covariates` that holds the number of units in each area. Give it if you
        can. It matters when areas are small, or when the weights are related to the outcome.
    outcome
        ``"proportion"``, ``"positive"``, ``"continuous"`` or ``"auto"``, as in `pooled_direct`.

    Examples
    --------
    >>> import saelib
    >>> swiss = saelib.datasets.load_swiss()
    >>> cantons = swiss.groupby("canton")["population"].agg(people="mean", N="size")
    >>> sample = swiss.groupby("canton").sample(3, random_state=1)
    >>> fit = saelib.from_survey(
    ...     "building_area ~ np.log(people)", sample, cantons, area="canton", size="N"
    ... )
    >>> fit.predict().shape
    (26, 10)
    """
    covariates, sample = check_frame(covariates, "covariates"), check_frame(sample, "sample")
    if area is None:
        raise InputError("area must name the column of area ids in the sample and the covariates.")
    table = area_table(covariates, area)
    parsed = parse(formula, table)
    _check_tables(parsed, table, sample, area)
    if parsed.response in (area, size):
        raise InputError(
            f"Column {parsed.response!r} is the outcome, so it cannot also hold the ids or the "
            "sizes of the areas. Rename one of the two."
        )
    design = {
        "weights": weights,
        "strata": strata,
        "cluster": cluster,
        "stratum_size": stratum_size,
    }
    options: dict[str, Any] = {"area": area} | {k: v for k, v in design.items() if v is not None}
    sizes = None if size is None else pd.Series(_sizes(table, size), table.labels, name=size)
    pooled = pooled_direct(sample, parsed.response, size=sizes, outcome=outcome, **options)

    kind = pooled.attrs["outcome"]
    in_columns = area in covariates.columns
    data = (covariates if in_columns else covariates.reset_index()).set_index(area, drop=False)
    added, function, arguments = _recipe(kind, parsed.response, pooled, data, size)
    for name, source in added.items():
        data[name] = pooled[source].reindex(data.index)
    unknown = [
        name for name, source in added.items() if source == "size" and len(pooled) < len(data)
    ]
    for name in unknown:
        data[name] = data[name].fillna(_LARGE)
    # The Fay–Herriot model's flat prior needs five more areas than coefficients.
    few = kind == "continuous" and len(pooled) <= len(design_matrix(parsed, table).names) + 4
    arguments["method"] = "reml_yl" if few else "hb"
    fit = function(formula, data, **arguments)
    if few:
        warn(_TOO_FEW)

    reset = "" if in_columns else ".reset_index()"
    of_sizes = "" if size is None else f", size=data[{size!r}]"
    code = [
        f"data = covariates{reset}.set_index({area!r}, drop=False)",
        f"pooled = saelib.pooled_direct(sample, {parsed.response!r}, {_keywords(options)}"
        f"{of_sizes}, outcome={kind!r})",
        *(f"data[{name!r}] = pooled[{source!r}]" for name, source in added.items()),
        *(f"data[{name!r}] = data[{name!r}].fillna({_LARGE})" for name in unknown),
        f"fit = saelib.{function.__name__}({formula!r}, data, {_keywords(arguments)})",
    ]
    choices = [*pooled.attrs["choices"], f"{_MODELS[kind]} {_TOO_FEW if few else _BAYES}"]
    if unknown:
        choices.append("The sizes of the unsampled areas are unknown, so they are taken as large.")
    return explained(
        fit,
        choices,
        "\n".join(code),
    )


def _check_tables(parsed: Formula, table: Table, sample: pd.DataFrame, area: Hashable) -> None:
    known = {*table.frame.columns, *table.frame.index.names}
    for name in parsed.covariates:
        if name not in known and name in sample.columns:
            raise InputError(
                f"Column {name!r} is in the sample but not in the covariates. The right of the "
                "formula needs a value for each whole area, such as a mean from a census."
            )
    sampled = ids(sample, area).unique()
    if len(absent := sampled[~sampled.isin(table.labels)]):
        raise InputError(
            f"Column {area!r} of the covariates lacks the sampled {named('area', absent)}. Its ids "
            f"are {listing(table.labels)}. They must match in type and in leading zeros."
        )


def _sizes(table: Table, size: Hashable) -> Array:
    sizes = table.numbers(size)
    table.refuse(~(sizes > 0), size, "is missing or not positive")
    return sizes


def _recipe(
    kind: str, response: str, pooled: pd.DataFrame, data: pd.DataFrame, size: Hashable | None
) -> tuple[dict[str, str], Callable[..., Any], dict[str, Any]]:
    """The columns to copy from `pooled` under names that are free, the model, and its options."""

    def free(name: str) -> str:
        return free(f"{name}_") if name in data.columns or name == response else name

    if kind == "proportion":
        added, arguments = {response: "cases", free("n_eff"): "n_eff"}, {"n": free("n_eff")}
        if size is None and "size" in pooled:
            added[free("size")], size = "size", free("size")
        return added, binomial_model, arguments | ({} if size is None else {"size": size})
    error = "dispersion" if kind == "positive" else "variance"
    added, options = {response: "estimate", free(error): error}, {error: free(error)}
    if kind == "positive":
        return added, gamma_model, options | {"power": pooled.attrs["power"]}
    exact = {"zero_variance": "exact"} if (pooled[error] == 0).any() else {}
    return added, fay_herriot, options | exact


def _keywords(options: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in options.items())
