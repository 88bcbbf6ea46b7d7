"""How well the data determine a parameter of the transformation."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from saelib._errors import InputError, check_choice, warn
from saelib._inference import Bootstrap, Replicates, limit_reached, report_failures, solve
from saelib._numerics import Array, Rows, find_root, in_chunks
from saelib.area._fay_herriot.model import FayHerriot
from saelib.area._fay_herriot.variance_estimators import METHODS
from saelib.area._profile_likelihood import Profile
from saelib.transforms import SearchRange


def free_parameter(model: FayHerriot, name: str | None) -> str:
    free = model.transform.free
    if not free:
        raise InputError(f"{model.transform!r} has no estimated parameter.")
    if name is None and len(free) == 1:
        return free[0]
    check_choice("parameter", name, free)
    return str(name)


@dataclass(frozen=True, eq=False)
class ProfileLikelihood:
    """The log-likelihood in one parameter, maximised over all the others."""

    model: FayHerriot
    y: Array
    name: str

    @property
    def _profile(self) -> Profile:
        return replace(self.model, method=METHODS["ml"]).profile(self.y)

    def grid(self) -> Array:
        """The range that was searched, ten times as fine."""
        coarse = _range(self.model, self.y, self.name).grid.ravel()
        return np.interp(np.arange(10 * len(coarse) - 9) / 10, np.arange(len(coarse)), coarse)

    def __call__(self, values: Array) -> Array:
        def loglik(x: Array, rows: Rows) -> Array:
            fixed = self.model.transform.at({self.name: x[:, None]})
            return self._profile.loglik(solve(self._profile, fixed, len(x)))

        return in_chunks(loglik, self.model.design.m)(values, np.zeros(len(values), dtype=np.intp))

    def interval(self, level: float) -> tuple[float, float]:
        """The least and greatest values that a likelihood-ratio test does not reject."""
        peak = solve(self._profile, self.model.transform, 1).value(self.name)
        x = np.unique(np.append(self.grid(), peak))
        loglik = self(x)
        cut = self(peak.ravel())[0] - ndtri((1 + level) / 2) ** 2 / 2
        inside = np.flatnonzero(loglik >= cut)[[0, -1]]
        outside = np.clip(inside + np.array([-1, 1]), 0, len(x) - 1)
        crossing = inside != outside
        a, b, ends = inside[crossing], outside[crossing], x[inside]
        brackets = x[a], x[b], loglik[a] - cut, loglik[b] - cut
        ends[crossing] = find_root(lambda v, _: self(v) - cut, a, *brackets, 1e-8, 0 * x[a])
        return float(ends[0]), float(ends[1])


def percentile_interval(
    bootstrap: Bootstrap[Replicates], name: str, level: float
) -> tuple[float, float]:
    values = np.vstack(list(bootstrap.blocks(lambda r: r.refit.transform.value(name))))
    report_failures(np.isnan(values).sum(axis=0), bootstrap.request.n_boot)
    lower, upper = np.nanquantile(values, [(1 - level) / 2, (1 + level) / 2])
    return float(lower), float(upper)


def _range(model: FayHerriot, y: Array, name: str) -> SearchRange:
    """The range of one parameter, with any others at their estimates."""
    profile, transform = model.profile(y), model.transform
    if name != transform.free[0]:
        transform = solve(profile, transform, 1)
    return profile.range(transform, name)


def warn_if_cut(model: FayHerriot, y: Array, name: str, interval: tuple[float, float]) -> None:
    for value in dict.fromkeys(interval):
        if end := limit_reached(_range(model, y, name), value):
            warn(f"The interval for {name} is cut off at {value:.4g}, the {end} of its range.")
