"""The book's two figures with sliders: shrinkage, and the dual power transformation."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from saelib import datasets
from saelib._errors import SaeWarning
from saelib._inference import description_of
from saelib._numerics import Array
from saelib.area import FayHerriotFit, fay_herriot, gls
from saelib.studies.movable._figure import MovableFigure, Panel, Series, Slider
from saelib.transforms import DualPower

#: The positions of the sliders: multiples of Â, multiples of the published D, and values of λ.
A_FACTORS = np.r_[0, 2 ** np.arange(-4, 4.5, 0.5)]
D_FACTORS = np.array([0.125, 0.25, 0.5, 1, 2, 4, 8])
LAMBDAS = np.arange(51) / 20

_SHARES = [0, 0.25, 0.5, 0.75, 1]


def shrinkage_figure() -> MovableFigure:
    """The best linear unbiased predictor on the milk data, as A and a factor on every D vary."""
    milk = datasets.load_milk().sort_values(["major_area", "direct_estimate"], kind="stable")
    fit = fay_herriot("direct_estimate ~ C(major_area)", milk, se="std_error")
    fitted, y, se = (
        description_of(fit).estimates,
        milk["direct_estimate"].to_numpy(),
        milk["std_error"].to_numpy(),
    )
    variances = fit.area_variance * A_FACTORS
    A = np.repeat(variances, len(D_FACTORS))[:, None]
    D = np.tile(D_FACTORS, len(A_FACTORS))[:, None] * se**2
    regression = gls(fitted.design, fitted.z, 1 / (A + D))
    moved = replace(fitted, A=A, D=D, at_zero=A[:, 0] == 0, regression=regression)

    place = np.arange(1.0, len(y) + 1)
    # The regression is one level stretch for each major area.
    groups = milk.groupby("major_area", observed=True).indices.values()
    ends = np.concatenate([[rows[0], rows[-1], 0] for rows in groups])
    stretches = place[ends] + np.tile([-0.5, 0.5, np.nan], len(groups))
    estimates = Panel(
        "The estimates",
        "Areas, by major area and direct estimate",
        [0, 11, 22, 33, 44],
        "Spending (published units)",
        [0.4, 0.6, 0.8, 1, 1.2, 1.4, 1.6],
        [
            Series("regression", "line", "grey", stretches, moved.synthetic[:, ends]),
            Series("direct", "points", "orange", place, y),
            Series("model", "points", "blue", place, moved.eblup),
        ],
    )
    weights = Panel(
        "The weight on the regression",
        "Published standard error",
        [0, 0.1, 0.2, 0.3],
        "Shrinkage B = D / (A + D)",
        _SHARES,
        [Series("one area", "points", "blue", se, moved.B)],
    )
    relative_mse = (moved.g1 + moved.g2).sum(axis=1) / D.sum(axis=1)
    A_texts = [f"{a:.3g} ({k:.3g} × Â)" for a, k in zip(variances, A_FACTORS, strict=True)]
    D_texts = [f"{k:g} × published" for k in D_FACTORS]
    return MovableFigure(
        "Shrinkage in the milk data",
        [
            Slider("Area variance A", A_texts, _nearest(A_FACTORS, 1)),
            Slider("Sampling variances D", D_texts, _nearest(D_FACTORS, 1)),
        ],
        [estimates, weights],
        {
            "Mean shrinkage": [f"{B:.2f}" for B in moved.B.mean(axis=1)],
            "MSE, model over direct": [f"{ratio:.2f}" for ratio in relative_mse],
        },
    )


def education_data() -> pd.DataFrame:
    """The case study's table: `y` in 2014 and `y2008` to `y2013` in 1,000 yen, and `w`."""
    wide = datasets.load_sfie().pivot(index="pref_code", columns="year", values="education") / 1000
    prefectures = datasets.load_prefectures().set_index("pref_code")
    share = prefectures["hs_graduates_advancing_2014"] / prefectures["hs_graduates_2014"]
    return wide.loc[:, :2013].add_prefix("y").assign(y=wide[2014], w=np.log(share))


def education_fit(data: pd.DataFrame, lam: float | None = None) -> FayHerriotFit:
    """The ML fit of the dual power model to `education_data`. With None, λ is estimated."""
    past = list(data.columns.drop(["y", "w"]))
    return fay_herriot("y ~ w", data, replicates=past, transform=DualPower(lam), method="ml")


def dual_power_figure() -> MovableFigure:
    """The dual power curve and the model for spending on education, refitted as λ varies."""
    data = education_data()
    with warnings.catch_warnings():
        # The slider visits poor values of λ on purpose, and the lesson discusses their bias.
        warnings.filterwarnings("ignore", "The estimates may have a bias", SaeWarning)
        best, fits = education_fit(data), [education_fit(data, float(lam)) for lam in LAMBDAS]
    percent = 100 * np.exp(data["w"].to_numpy())
    drop = np.array([fit.loglik for fit in fits]) - best.loglik
    return MovableFigure(
        "The dual power model for spending on education",
        [Slider("Power λ", [f"{x:.2f}" for x in LAMBDAS], _nearest(LAMBDAS, 0.5))],
        [
            _curve_panel(fits),
            _fit_panel(fits, percent),
            _likelihood_panel(drop),
            _residual_panel(fits),
        ],
        {
            "Log-likelihood": [f"{fit.loglik:.2f}".replace("-", "−") for fit in fits],
            "Area variance, on the scale of h": [f"{fit.area_variance:,.3f}" for fit in fits],
        },
    )


def _nearest(values: Array, target: float) -> int:
    return int(np.abs(values - target).argmin())


def _curve_panel(fits: list[FayHerriotFit]) -> Panel:
    y = np.geomspace(2, 26, 40)
    h = np.array([fit.transform.forward(y) for fit in fits])
    rescaled = (h - h[:, :1]) / (h[:, -1:] - h[:, :1])
    return Panel(
        "The transformation",
        "Spending y (1,000 yen a month)",
        [2, 8, 14, 20, 26],
        "h(y), rescaled",
        _SHARES,
        [
            Series("logarithm", "dashes", "green", y, rescaled[0]),
            Series("straight line", "dashes", "grey", y[[0, -1]], np.array([0.0, 1.0])),
            Series("dual power", "line", "blue", y, rescaled),
        ],
    )


def _fit_panel(fits: list[FayHerriotFit], percent: Array) -> Panel:
    grid = np.linspace(percent.min(), percent.max(), 20)
    lines = [fit.transform.inverse(np.polyval(fit.coef[::-1], np.log(grid / 100))) for fit in fits]
    tables = [fit.predict(mse=None) for fit in fits]
    return Panel(
        "The fit",
        "School leavers going on to study (%)",
        [30, 40, 50, 60, 70],
        "Spending (1,000 yen a month)",
        [0, 5, 10, 15, 20, 25],
        [
            Series("regression", "line", "grey", grid, np.array(lines)),
            Series("direct", "points", "orange", percent, tables[0]["direct"].to_numpy()),
            Series("model", "points", "blue", percent, np.array([t["estimate"] for t in tables])),
        ],
    )


def _likelihood_panel(drop: Array) -> Panel:
    limit = np.full(2, -stats.chi2.ppf(0.95, 1) / 2)
    return Panel(
        "The likelihood",
        "Power λ",
        [0, 0.5, 1, 1.5, 2, 2.5],
        "Log-likelihood, from its peak",
        [-6, -4, -2, 0],
        [
            Series("95% limit", "dashes", "grey", LAMBDAS[[0, -1]], limit),
            Series("profile", "line", "sky", LAMBDAS, drop),
            Series("chosen λ", "points", "black", LAMBDAS[:, None], drop[:, None]),
        ],
    )


def _residual_panel(fits: list[FayHerriotFit]) -> Panel:
    residuals = np.sort([fit.residuals() for fit in fits], axis=1)
    m, diagonal = residuals.shape[1], np.array([-3.0, 3.0])
    quantiles = stats.norm.ppf((np.arange(m) + 0.5) / m)
    return Panel(
        "The residuals",
        "Normal quantile",
        [-3, -2, -1, 0, 1, 2, 3],
        "Standardised residual",
        [-4, -2, 0, 2, 4],
        [
            Series("normal", "dashes", "grey", diagonal, diagonal),
            Series("one city", "points", "blue", quantiles, residuals),
        ],
    )
