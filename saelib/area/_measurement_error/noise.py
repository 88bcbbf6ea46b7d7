"""From the variances of the user's columns to the errors in the design matrix."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from saelib._errors import InputError, listing, suggestion
from saelib._frames import Table, column, design_matrix, parse
from saelib._numerics import Array

_STEP = 1e-4  # in standard errors


def error_loadings(formula: str, table: Table, variances: Any) -> Array:
    """L, of shape (noisy covariates, coefficients, areas): an area's C is the sum of the LL′.

    Each row says how the design moves when a covariate moves by one standard error. That is exact
    for a term that is linear in the covariate, and the delta method for any other.
    """
    if not isinstance(variances, Mapping) or not variances:
        raise InputError(
            "covariate_variances must map each noisy covariate to the column of its variances, as "
            "in {'x1': 'x1_var'}. If no covariate has an error, use fay_herriot."
        )
    parsed = parse(formula, table)
    matrix, loadings = design_matrix(parsed, table), []
    for name, source in variances.items():
        if str(name) not in parsed.covariates:
            offer = suggestion(name, parsed.covariates) if parsed.covariates else "Add it there."
            raise InputError(
                f"covariate_variances names {name!r}, which is not a column on the right of the "
                f"formula. {offer}"
            )
        if str(name) in matrix.levels:
            raise InputError(
                f"Column {name!r} is a factor, with the levels {listing(matrix.levels[str(name)])}"
                ", so it cannot have a variance. Leave it out of covariate_variances."
            )
        variance = table.numbers(source)
        advice = "Every area needs it, sampled or not. Give 0 where the covariate is exact."
        table.refuse(np.isnan(variance), source, "is missing", advice)
        table.refuse(variance < 0, source, "is negative")
        x, step = table.numbers(name), _STEP * np.sqrt(variance)
        # The steps stay within the range of the data, beyond which a spline has no value.
        up, down = np.minimum(x + step, x.max()), np.maximum(x - step, x.min())
        label, sides = column(table.frame, name).name, []
        for values in (up, down):
            frame = table.frame.copy(deep=False)
            frame[label] = values
            sides.append(design_matrix(parsed, replace(table, frame=frame), matrix).values.T)
        per_step = np.divide(np.sqrt(variance), up - down, out=np.zeros(len(x)), where=up > down)
        loadings.append((sides[0] - sides[1]) * per_step)
    return np.array(loadings)
