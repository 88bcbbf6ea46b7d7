"""What a command publishes, and the workbook that holds it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from saelib._files import Location, write_sheets
from saelib._inference import Fit, description_of
from saelib.analysis import Diagnostics

_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, eq=False)
class Publication:
    """`table` is the result of ``fit.predict``, and `settings` records how it was made.

    `checks` is the diagnosis, or the reason why there is none. `remarks` are the warnings of the
    run. `redact` is applied to all text that may quote the data.
    """

    fit: Fit
    table: pd.DataFrame
    checks: Diagnostics | str
    settings: Mapping[str, str]
    remarks: Sequence[str]
    redact: Callable[[str], str]


def write_workbook(publication: Publication, path: Location) -> None:
    def printable(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return _CONTROL.sub("\ufffd", publication.redact(value))

    described = {
        "Model": _model(publication.fit),
        "Checks": _checks(publication.checks, publication.remarks),
        "Run": pd.DataFrame(list(publication.settings.items()), columns=["item", "value"]),
    }
    sheets = {title: frame.map(printable) for title, frame in described.items()}
    write_sheets({"Estimates": publication.table, **sheets}, path)


def _model(fit: Fit) -> pd.DataFrame:
    own = description_of(fit)
    facts = {"Model": own.title, "Formula": own.formula, **own.facts}
    figures = {"Log-likelihood": fit.loglik, "AIC": fit.aic, "BIC": fit.bic}
    rows = [(name, text, np.nan) for name, text in (facts | figures).items()]
    rows += [("Choice", text, np.nan) for text in getattr(fit.summary(), "choices", ())]
    rows += zip(("Coefficient of " + fit.coef.index), fit.coef, fit.coef_se, strict=True)
    return pd.DataFrame(rows, columns=["item", "value", "standard error"])


def _checks(checks: Diagnostics | str, remarks: Sequence[str]) -> pd.DataFrame:
    rows: list[dict[str, Any]] = [
        {"check": "warning", "verdict": "look", "reading": remark} for remark in remarks
    ]
    if isinstance(checks, str):
        rows.append({"check": "all", "verdict": "not checked", "reading": checks})
    else:
        rows += checks.table.reset_index().to_dict("records")
    return pd.DataFrame(rows, columns=["check", "verdict", "statistic", "p_value", "reading"])
