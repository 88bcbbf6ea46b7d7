"""What a user should know about a fitted panel: estimates at a bound, and a missing trend."""

import numpy as np
from scipy.special import chdtrc

from saelib.area._time.covariance import AREA, RHO_SPACE, RHO_TIME, TIME, inner
from saelib.area._time.model import TimeEstimates
from saelib.area._time.search import BOUND

_LEVEL = 0.005
_NOTABLE = 0.02  # share of the variation of the residuals


def parameter_remarks(e: TimeEstimates, rho_given: bool) -> list[str]:
    search, values, remarks = e.search, e.parameters[0], []
    lasting, passing = values[AREA] > 0, values[TIME] > 0
    if not e.converged[0]:
        remarks.append(
            "The search for the variances did not converge. Fix the correlation with "
            "rho_time=, or check the sampling variances."
        )
    if search.rho_time is not None and not rho_given:
        remarks.append(
            "No area has direct estimates for three periods, so the correlation over time "
            "cannot be told from the area variance, and is held at zero. That affects only "
            "predictions for other periods. Give rho_time= to choose another value."
        )
    if passing and not lasting:
        remarks.append(
            "The variance of the lasting area effects is estimated as zero, so the time "
            "effects account for all differences between areas. Predictions far ahead return "
            f"to the regression{', and neighbours have no effect' * search.spatial}."
        )
    if lasting and not passing:
        remarks.append(
            "The time variance is estimated as zero, so every area follows the regression's "
            "changes exactly, and the MSE of a change may be too small. Check that the "
            "sampling variances are not too large."
        )
    if search.rho_time is None and abs(values[RHO_TIME]) > BOUND - 1e-6:
        remarks.append(
            f"The correlation over time is at its bound, {values[RHO_TIME]:.3f}, so the data do "
            "not settle it. Add more periods, or fix it with rho_time=."
        )
    if abs(values[RHO_SPACE]) > BOUND - 1e-6:
        remarks.append(
            f"The correlation over space is at its bound, {values[RHO_SPACE]:.3f}, so the data do "
            "not settle it. Check for a missing covariate, or leave out neighbours=."
        )
    return remarks


def period_remarks(e: TimeEstimates, time: object) -> list[str]:
    """The time effects are independent between areas, so only x′β can move all areas together."""
    statistic, degrees = period_test(e)
    if not (chdtrc(degrees, statistic) < _LEVEL and statistic - degrees > _NOTABLE * e.design.m):
        return []
    term = f"C({time})" if str(time).isidentifier() else f"C(`{time}`)"
    advice = f"Add {term} to the formula."
    if not e.panel.seen.any(axis=0).all():
        advice = (
            f"For the periods with a survey, leave out the others and add {term} to the formula. "
            "To predict a period without one, add a covariate that follows these movements."
        )
    return [
        "The areas rise and fall together in a way that the formula does not describe "
        f"(χ² = {statistic:.0f} on {degrees} degrees of freedom). The estimates for a period then "
        f"share a bias, which the MSE leaves out. {advice}"
    ]


def period_test(e: TimeEstimates) -> tuple[float, int]:
    """The score statistic for adding a term for each period, and its degrees of freedom."""
    own = e.covariance
    shared = own.WX.sum(axis=1)[0]
    # Z′V⁻¹Z for the periods' indicators Z, which are the same in every area.
    indicators = np.broadcast_to(np.eye(e.panel.shape[1]), own.blocks.shape)
    whole = inner(indicators, own.solve(indicators))[0]
    values, vectors = np.linalg.eigh(whole - shared @ own.Q[0] @ shared.T)
    new = values > 1e-9 * np.trace(whole)
    score = own.solve(e.residual).sum(axis=1)[0, :, 0] @ vectors[:, new]
    return float(score**2 @ (1 / values[new])), int(new.sum())
