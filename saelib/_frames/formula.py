"""From a formula and a table to a checked design matrix."""

import ast
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning
from formulaic.transforms import TRANSFORMS

from saelib._errors import InputError, listing, named
from saelib._frames.columns import Table, column
from saelib._frames.covariates import covariate, covariate_again
from saelib._frames.spelling import SYMBOL, with_names, with_symbols
from saelib._numerics import Array, Mask

# A column is collinear when this little of its length lies outside the columns before it.
_COLLINEAR = 1e-11


@dataclass(frozen=True)
class Formula:
    """A parsed formula. `plain` names the covariates that appear outside any ``C(...)``.

    `symbols` gives the column behind each variable of `terms`.
    """

    text: str
    response: str
    terms: Any
    covariates: tuple[str, ...]
    plain: frozenset[str]
    symbols: dict[str, str]


@dataclass(frozen=True)
class Matrix:
    """A design matrix, with the names of its columns and formulaic's record of how it was made.

    `levels` has the values of each factor, and `typed` has them in the type that formulaic saw.
    """

    values: Array
    names: tuple[str, ...]
    spec: Any
    levels: dict[str, pd.Index] = field(default_factory=dict)
    typed: dict[str, Any] = field(default_factory=dict)
    symbols: dict[str, str] = field(default_factory=dict)


def parse(text: str, table: Table) -> Formula:
    if not isinstance(text, str):
        raise InputError(f"The formula must be text such as 'y ~ x', not {type(text).__name__}.")
    if re.search(r"[~+]\s*\.\s*($|[+-])", text):
        raise InputError(f"The formula {text!r} must name its covariates: '.' is not supported.")
    code, symbols = with_symbols(text, [*table.frame.columns, *table.frame.index.names])
    try:
        parsed: Any = _parsed(code)
    except Exception as error:  # formulaic lets Python's own syntax errors through
        raise InputError(
            f"The formula {text!r} cannot be read: {with_names(_first_line(error), symbols)} "
            "(A name with spaces or signs goes in backticks, as in `mean income`.)"
        ) from error
    sides = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
    if not all(isinstance(side, formulaic.SimpleFormula) for side in sides):
        raise InputError(f"The formula {text!r} must have the form 'y ~ x1 + x2'.")
    left = [factor for term in parsed.lhs for factor in term.factors]
    if len(left) != 1 or left[0].eval_method.value != "lookup":
        raise InputError(
            f"The left of the formula {text!r} must be one column. To model a transformation of "
            "it, use transform=, so that the estimates come back on the original scale."
        )
    if not len(parsed.rhs):
        raise InputError(f"The formula {text!r} has no terms. For a common mean, write 'y ~ 1'.")

    used: dict[str, bool] = {}
    response, read = symbols.get(left[0].expr, left[0].expr), {}
    for factor in (factor for term in parsed.rhs for factor in term.factors):
        for symbol in _variables(factor):
            name = read[symbol] = symbols.get(symbol, symbol)
            used[name] = used.get(name, False) or not factor.expr.startswith("C(")
    if response in used:
        raise InputError(f"Column {response!r} is on both sides of the formula.")
    plain = frozenset(name for name, is_plain in used.items() if is_plain)
    return Formula(text, response, parsed.rhs, tuple(used), plain, read)


@lru_cache(maxsize=128)
def _parsed(code: str) -> Any:
    """A simulation fits the same formula to every sample, and parsing is a tenth of a small fit."""
    return formulaic.Formula(code)


def _variables(factor: Any) -> list[str]:
    """The symbols of the columns that one factor of a formula reads."""
    if factor.eval_method.value != "python":
        return [factor.expr] if factor.eval_method.value == "lookup" else []
    nodes = list(ast.walk(ast.parse(factor.expr.strip(), mode="eval")))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    quoted = [
        str(call.args[0].value)
        for call in calls
        if getattr(call.func, "id", "") == "Q" and isinstance(call.args[0], ast.Constant)
    ]
    functions = {call.func for call in calls}
    names = [node.id for node in nodes if isinstance(node, ast.Name) and node not in functions]
    return quoted + [name for name in names if name not in TRANSFORMS]


def design_matrix(formula: Formula, table: Table, like: Matrix | None = None) -> Matrix:
    """Evaluate the right side of a formula on every row of a table.

    Terms that learn from data, such as centring, splines and the levels of a factor, keep what
    they learnt when the matrix `like` was made.
    """
    data = {
        name: covariate_again(table, name, like.typed.get(name))
        if like
        else covariate(table, name, name in formula.plain)
        for name in formula.covariates
    }
    frame = pd.DataFrame(
        {symbol: data[name] for symbol, name in formula.symbols.items()},
        index=pd.RangeIndex(len(table.frame)),
        copy=False,
    )
    try:
        # Values that are not finite are reported below, with their rows.
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            made = (like.spec if like else formula.terms).get_model_matrix(
                frame, output="numpy", na_action="ignore", context={}
            )
        values = np.asarray(made, dtype=float)
    except Exception as error:  # a formula is code, and can fail in any way
        reason = with_names(_first_line(error), formula.symbols)
        raise InputError(f"The formula {formula.text!r} cannot be evaluated: {reason}") from error
    names = like.names if like else _term_names(formula, made.model_spec.column_names)
    finite = np.isfinite(values)
    if not finite.all():
        j = int(np.argmin(finite.all(axis=0)))
        raise InputError(f"The term {names[j]!r} is not finite in {table.where(~finite[:, j])}.")
    if like:
        return replace(like, values=values)
    code = " ".join(factor.expr for term in formula.terms for factor in term.factors)
    typed = {
        name: pd.unique(data[name])
        for symbol, name in formula.symbols.items()
        if data[name].dtype.kind not in "fiumM"
        or re.search(rf"\bC\((Q\(.)?{re.escape(symbol)}['\"]?[,)]", code)
    }
    levels = {name: pd.Index(list(own), tupleize_cols=False) for name, own in typed.items()}
    typed = {n: pd.array(own) if own.dtype.kind in "mM" else own for n, own in typed.items()}
    return Matrix(values, names, made.model_spec, levels, typed, formula.symbols)


def _term_names(formula: Formula, names: Sequence[str]) -> tuple[str, ...]:
    """The names of the design's columns, with the user's names in place of the symbols."""
    shown = {}
    for factor in (factor for term in formula.terms for factor in term.factors):
        if re.fullmatch(SYMBOL, factor.expr):
            name = formula.symbols[factor.expr]
            shown[factor.expr] = "`Intercept`" if name == "Intercept" else name
        elif re.search(SYMBOL, factor.expr):
            shown[factor.expr] = with_names(factor.expr, formula.symbols)
    if not shown:
        return tuple(names)
    pattern = "|".join(map(re.escape, sorted(shown, key=len, reverse=True)))
    return tuple(re.sub(pattern, lambda match: shown[match[0]], name) for name in names)


def check_rank(matrix: Matrix, table: Table, fitted: Mask) -> None:
    """Refuse a design whose coefficients the `fitted` rows cannot determine."""
    count, p = int(fitted.sum()), len(matrix.names)
    if count <= p:
        raise InputError(
            f"There are {count} sampled {table.noun}s for {p} coefficients "
            f"({listing(matrix.names)}). The model needs more sampled {table.noun}s than "
            "coefficients: use fewer terms."
        )
    size = np.abs(matrix.values).max(axis=0)
    scaled = matrix.values / np.where(size > 0, size, 1)
    dependence = _dependence(scaled if fitted.all() else scaled[fitted])
    if dependence is None:
        return
    involved = np.flatnonzero(np.abs(dependence) > 1e-6 * np.abs(dependence).max())
    terms = [matrix.names[j] for j in involved]
    unseen = ~fitted & (np.abs(scaled @ dependence) > 1e-6)
    if unseen.any():
        raise InputError(
            f"No sampled {table.noun} has {_levels(matrix, involved, table, unseen)}, found in "
            f"{table.where(unseen)}, so its effect cannot be estimated. Merge it with another "
            "level, or leave that covariate out of the formula."
        )
    if len(terms) == 1:
        raise InputError(f"The term {terms[0]!r} is zero in every {table.noun}. Leave it out.")
    raise InputError(f"The terms {listing(terms)} are collinear. Leave one of them out.")


def _dependence(X: Array) -> Array | None:
    """A vector v with Xv = 0 that uses the earliest columns, if there is one."""
    R = np.asarray(np.linalg.qr(X, mode="r"))
    dependent = np.flatnonzero(np.abs(np.diag(R)) <= _COLLINEAR * np.linalg.norm(R, axis=0))
    if not len(dependent):
        return None
    j = dependent[0]
    v = np.zeros(X.shape[1])
    v[:j], v[j] = np.linalg.solve(R[:j, :j], R[:j, j]), -1
    return v


def _levels(matrix: Matrix, columns: Any, table: Table, rows: Mask) -> str:
    """The values, in some rows, of the covariates behind some columns of the design."""
    if matrix.spec is None:
        return "the pattern of covariates"
    terms = [term for term, own in matrix.spec.term_indices.items() if set(own) & set(columns)]
    names = dict.fromkeys(
        matrix.symbols[s] for term in terms for f in term.factors for s in _variables(f)
    )
    return " with ".join(
        f"{named('level', column(table.frame, name)[rows].unique())} of column {name!r}"
        for name in names
    )


def _first_line(error: Exception) -> str:
    return (str(error).splitlines() or [type(error).__name__])[0]
