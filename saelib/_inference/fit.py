"""The base class of every fit, and the view of a fit that the other parts of the library take."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from saelib._errors import InputError, warn
from saelib._frames import Call, Doubt
from saelib._inference.residuals import Residuals
from saelib._inference.summary import summarise, with_choices
from saelib._numerics import Array, Rows
from saelib.transforms import Family, Transform


@dataclass(frozen=True, eq=False)
class Coefficients:
    terms: Sequence[str]
    values: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class Observations:
    """The responses that entered a fit, sorted by area. `starts` is None with one for each area.

    An area-level model on a transformed response also gives `z` = h(y) and its variances `D`.
    `counts` says that the likelihood is a probability of counts, and not a density of y.
    """

    areas: pd.Index
    y: Array
    starts: Rows | None = None
    z: Array | None = None
    D: Array | None = None
    counts: bool = False


@dataclass(frozen=True, eq=False)
class Description:
    """What a fit says about itself.

    `function` is the name of the function that made it, and `transform` has the estimates of
    the parameters named in `estimated`. `variances` counts the parameters besides those and β.
    `facts` are the lines of the summary after the formula. `estimates` is the model's own object.
    """

    function: str
    title: str
    formula: str
    method: str
    transform: Family
    estimated: tuple[str, ...]
    variances: int
    observations: Observations
    facts: dict[str, str]
    estimates: Any


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ABC):
    """A model supplies the abstract members, and `predict`."""

    # If a function chose this model for the user: a paragraph for each choice, and equivalent code.
    _choices: tuple[str, ...] = field(default=(), kw_only=True)
    _code: str = field(default="", kw_only=True)
    _call: Call | None = field(default=None, kw_only=True)  # set by `refittable`
    _selection: pd.DataFrame | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def area_variance(self) -> float: ...

    @property
    @abstractmethod
    def loglik(self) -> float: ...

    @abstractmethod
    def _describe(self) -> Description: ...

    @abstractmethod
    def _coefficients(self) -> Coefficients: ...

    @abstractmethod
    def _residuals(self) -> Residuals:
        """The model as a regression with independent errors, for the diagnostics."""

    @abstractmethod
    def _remarks(self) -> list[str]:
        """What the user should know about this fit: warned of once, and shown in the summary."""

    def _doubts(self) -> Sequence[Doubt]:
        """What the shared checks found in the input. These come before the model's remarks."""
        return ()

    @property
    def formula(self) -> str:
        """The formula that was fitted."""
        return self._describe().formula

    @property
    def transform(self) -> Transform:
        """The transformation or link h, with the estimates of its parameters."""
        return self._describe().transform.reported()

    @property
    def coef(self) -> pd.Series:
        """The estimate of β, on the model's scale."""
        found = self._coefficients()
        return pd.Series(found.values, index=list(found.terms), name="coef")

    @property
    def coef_se(self) -> pd.Series:
        """The standard errors of `coef`. The class says which parameters they take as known."""
        found = self._coefficients()
        se = np.sqrt(np.diag(found.covariance))
        return pd.Series(se, index=list(found.terms), name="coef_se")

    @property
    def aic(self) -> float:
        """Akaike's criterion. It compares models of the same data; smaller is better."""
        return -2 * self.loglik + 2 * parameter_count(self)

    @property
    def bic(self) -> float:
        """Schwarz's criterion. The sample size is the number of rows that entered the fit."""
        rows = len(self._describe().observations.y)
        return -2 * self.loglik + math.log(rows) * parameter_count(self)

    @property
    def selection(self) -> pd.DataFrame | None:
        """The path of the search, if `saelib.select` chose this fit's terms."""
        return None if self._selection is None else self._selection.copy()

    def summary(self) -> str:
        """The fit as text, which Jupyter shows as tables."""
        own = self._describe()
        facts = {"Formula": own.formula, **own.facts}
        if not math.isnan(self.loglik):
            facts["Log-likelihood"] = f"{self.loglik:.2f}"
            facts["AIC, BIC"] = f"{self.aic:.2f}, {self.bic:.2f}"
        summary = summarise(own.title, facts, self.coef, self.coef_se, remarks_on(self))
        return with_choices(summary, self._choices, self._code) if self._choices else summary


AnyFit = TypeVar("AnyFit", bound=Fit)


def announced(fit: AnyFit) -> AnyFit:
    """Warn of a new fit's remarks, and return it."""
    for remark in remarks_on(fit):
        warn(remark)
    return fit


def explained(fit: AnyFit, choices: Sequence[str], code: str) -> AnyFit:
    """The same fit, with a summary that says how it was chosen."""
    return replace(fit, _choices=tuple(choices), _code=code)


def selected(best: AnyFit, start: Fit, path: pd.DataFrame, choice: str, code: str) -> AnyFit:
    """The fit that a search from `start` ended at. It keeps the account of how that was made."""
    code = f"{start._code}\n{code}".strip()
    return replace(best, _choices=(*start._choices, choice), _code=code, _selection=path)


def call_of(fit: Fit) -> Call:
    """What is needed to fit the model again."""
    own = description_of(fit)
    if fit._call is None:
        raise InputError(
            f"A fit from {own.function} does not keep its data, so it cannot be refitted."
        )
    return fit._call


def description_of(fit: Fit) -> Description:
    if not isinstance(fit, Fit):
        raise InputError(
            f"Pass a fit from fay_herriot or another model of saelib, not a {type(fit).__name__}."
        )
    return fit._describe()


def coefficients_of(fit: Fit) -> Coefficients:
    return fit._coefficients()


def residuals_of(fit: Fit) -> Residuals:
    description_of(fit)
    return fit._residuals()


def remarks_on(fit: Fit) -> list[str]:
    return [doubt.message for doubt in fit._doubts()] + fit._remarks()


def parameter_count(fit: Fit) -> int:
    own = fit._describe()
    return len(fit._coefficients().terms) + own.variances + len(own.estimated)
