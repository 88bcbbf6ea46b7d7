"""The terms of a formula, as pieces from which shorter formulas can be written."""

import ast
from dataclasses import dataclass
from typing import Any

from saelib._frames.columns import Table
from saelib._frames.formula import Formula, design_matrix
from saelib._frames.spelling import with_names


@dataclass(frozen=True)
class Term:
    """`text` can stand in a formula, and `columns` names the term's coefficients."""

    text: str
    factors: frozenset[str]
    columns: tuple[str, ...]


def terms_of(formula: Formula, table: Table) -> list[Term]:
    """The intercept, if there is one, is the term with no factors."""
    matrix, terms = design_matrix(formula, table), []
    for term, places in matrix.spec.term_indices.items():
        texts = [with_names(_code(factor), formula.symbols) for factor in term.factors]
        columns = tuple(matrix.names[j] for j in places)
        terms.append(Term(":".join(texts), frozenset(texts) - {"1"}, columns))
    return terms


def _code(factor: Any) -> str:
    """Python code other than a call stood in braces, which formulaic has removed."""
    code: str = factor.expr
    if factor.eval_method.value != "python":
        return code
    node = ast.parse(code.strip(), mode="eval").body
    named_call = isinstance(node, ast.Call) and not code.lstrip().startswith("(")
    return code if named_call else f"{{{code}}}"
