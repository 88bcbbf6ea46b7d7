"""The standard trials: three real populations, eight outcomes and three designs."""

import pandas as pd

from saelib._errors import check_choice, check_flag
from saelib.datasets import load_lucas, load_swiss, load_us_counties
from saelib.studies.field_trials._designs import ProportionalToSize, SimpleRandom, TwoStage
from saelib.studies.field_trials._population import Population
from saelib.studies.field_trials._trial import Trial

_SHARES = (2, 7, 17, 40, 70)
_OUTCOMES = ("symmetric", "skewed", "zeros", *(f"share_{p:02}" for p in _SHARES))
_TERMS = {
    "swiss": "np.log(population)",
    "lucas": "np.log(living_area) + year_built",
    "us": "college + homeownership",
}
_DESIGNS: dict[str, SimpleRandom | ProportionalToSize | TwoStage] = {
    "simple": SimpleRandom((2, 20)),
    "pps": ProportionalToSize((2, 20)),
    "clustered": TwoStage((2, 6), 4),
}
_QUICK = (
    "swiss/skewed/simple",
    "swiss/zeros/pps",
    "swiss/share_17/simple",
    "lucas/skewed/clustered",
    "us/symmetric/pps",
    "us/share_07/clustered",
)
_RUN = 8  # units in a made-up cluster


def standard_population(name: str) -> Population:
    """One of the populations of the standard trials: ``"swiss"``, ``"lucas"`` or ``"us"``.

    Each has the outcomes ``symmetric``, ``skewed`` and ``zeros`` (skewed, with many zeros), and
    ``share_02``, ``share_07``, ``share_17``, ``share_40`` and ``share_70``, which are 1 for about
    that percentage of the units. The covariates are the area means of the known columns.

    ============= ======================= ============================ =======================
    name          ``"swiss"``             ``"lucas"``                  ``"us"``
    ============= ======================= ============================ =======================
    units         2,896 municipalities    23,828 house sales           3,107 counties
    areas         26 cantons              88 squares of 2 km           48 states
    clusters      runs of ids             squares of 400 m             runs of ids
    measure       root of population      living area                  square of `college`
    ``symmetric`` people per household    rooms                        turnout
    ``skewed``    building area           price                        income
    ``zeros``     industrial area         price above the median       income above the median
    shares        largest building areas  lowest prices                lowest turnouts
    ============= ======================= ============================ =======================

    The data of Lucas County have no areas or clusters, so we make them from the coordinates, and
    keep the squares with at least 40 sales. The other two have no natural clusters, so we cut
    each area into at least two runs of about eight neighbouring ids. Swiss ids follow the
    districts. County ids mostly follow the alphabet, so those clusters are nearly random.

    >>> len(standard_population("lucas").areas)
    88
    """
    check_choice("name", name, _TERMS)
    units = {"swiss": _swiss, "lucas": _lucas, "us": _us}[name]().reset_index(drop=True)
    return Population(units, area="area", outcomes=_OUTCOMES, cluster="cluster", measure="measure")


def standard_trials(*, quick: bool = False) -> dict[str, Trial]:
    """The 72 standard trials, under names such as ``"swiss/share_17/simple"``.

    A name gives the `standard_population`, the outcome and the design. The designs are
    ``simple`` and ``pps`` (proportional to size), with 2 to 20 units from each area, and
    ``clustered``, with 2 to 6 clusters from each area and 4 units from each cluster.

    Parameters
    ----------
    quick
        Give only six trials, which include every population, design and kind of outcome.

    Examples
    --------
    >>> standard_trials(quick=True)["swiss/skewed/simple"].formula
    'skewed ~ np.log(population)'
    """
    check_flag("quick", quick)
    trials = {}
    for place, terms in _TERMS.items():
        population = standard_population(place)
        for outcome in _OUTCOMES:
            for kind, design in _DESIGNS.items():
                name = f"{place}/{outcome}/{kind}"
                if name in _QUICK or not quick:
                    trials[name] = Trial(population, f"{outcome} ~ {terms}", design)
    return trials


def _swiss() -> pd.DataFrame:
    data = load_swiss()
    return data[["municipality_id", "population", "total_area"]].assign(
        area=data["canton"],
        cluster=_runs(data["municipality_id"], data["canton"]),
        measure=data["population"] ** 0.5,
        symmetric=data["population"] / data["households"],
        skewed=data["building_area"],
        zeros=data["industrial_area"],
        **_lowest(-data["building_area"]),
    )


def _lucas() -> pd.DataFrame:
    data = load_lucas()
    square = _squares(data, 2000)
    data = data[square.map(square.value_counts()) >= 40]
    return data[["living_area", "lot_size", "year_built", "x", "y"]].assign(
        area=_squares(data, 2000),
        cluster=_squares(data, 400),
        measure=data["living_area"],
        symmetric=data["rooms"],
        skewed=data["price"],
        zeros=_above_median(data["price"]),
        **_lowest(data["price"]),
    )


def _us() -> pd.DataFrame:
    data = load_us_counties()
    state = data["fips"].str[:2]
    return data[["fips", "college", "homeownership"]].assign(
        area=state,
        cluster=_runs(data["fips"].astype(int), state),
        measure=data["college"] ** 2,
        symmetric=data["turnout"],
        skewed=data["income"],
        zeros=_above_median(data["income"]),
        **_lowest(data["turnout"]),
    )


def _squares(data: pd.DataFrame, metres: int) -> pd.Series:
    """An id for each square of a grid: its column times 10,000, plus its row."""
    return (data["x"] // metres * 10_000 + data["y"] // metres).astype(int)


def _runs(ids: pd.Series, area: pd.Series) -> pd.Series:
    """Cut each area into runs of neighbouring ids, and number the runs throughout."""
    groups = ids.groupby(area)
    size = groups.transform("size")
    run = (groups.rank() - 1) * (size / _RUN).round().clip(lower=2) // size
    return ids.groupby([area, run]).ngroup()


def _above_median(values: pd.Series) -> pd.Series:
    return (values - values.median()).clip(lower=0)


def _lowest(values: pd.Series) -> dict[str, pd.Series]:
    return {f"share_{p:02}": (values <= values.quantile(p / 100)).astype(int) for p in _SHARES}
