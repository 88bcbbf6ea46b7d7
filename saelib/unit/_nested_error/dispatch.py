"""Send a request to the method that serves it.

One indicator for the areas of the basic model has formulas of its own, with more predictors and
closed-form MSEs. Everything else goes through the general model.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_choice, check_count
from saelib._files import Source
from saelib._inference import Request, Sampler
from saelib.resampling import Seed, generator
from saelib.transforms import Identity
from saelib.unit._census import (
    CensusOptions,
    Targets,
    census_table,
    direct_estimates,
    population_for_draws,
    read_census,
    row_labels,
)
from saelib.unit._indicators import Indicator
from saelib.unit._input import UnitData
from saelib.unit._matching import Scan, population_of, read_means, scan_population
from saelib.unit._nested_error.area_effects import Areas
from saelib.unit._nested_error.averages import PREDICTORS, Average
from saelib.unit._nested_error.functions import Function
from saelib.unit._nested_error.general.effects import Fitted
from saelib.unit._nested_error.general.means import predict_means
from saelib.unit._nested_error.general.model import GeneralModel
from saelib.unit._nested_error.general.task import Task
from saelib.unit._nested_error.reml import estimate
from saelib.unit._nested_error.residuals import spreads_differ
from saelib.unit._nested_error.simulation import UnitRequest
from saelib.unit._nested_error.table import area_table, unit_table
from saelib.unit._population import Population

_DRAWS = 500


@dataclass(frozen=True, eq=False)
class Predictor:
    model: GeneralModel
    data: UnitData
    fitted: Fitted

    def _scan(self, source: Source, options: CensusOptions, targets: Targets) -> Scan:
        targets.check(self.fitted.transform, options.weights)
        return scan_population(source, self.data, options.unit, options.areas)

    def _areas(self, population: Population) -> Areas:
        f = self.fitted
        return Areas(
            estimate(self.data.sample, self.model.restricted, f.transform, f.z), population
        )

    def table(
        self,
        source: Source,
        options: CensusOptions,
        targets: Targets,
        request: UnitRequest,
        n_mc: int | None,
    ) -> pd.DataFrame:
        draws, first = _DRAWS if n_mc is None else n_mc, targets.all[0]
        check_count("n_mc", draws, 2)
        is_basic = self.data.design.is_plain and not targets.several and not options.clusters
        is_basic &= options.weights is None and options.by is None
        is_average = first.kind == "mean" or (
            first.kind in ("headcount", "poverty_gap") and first.number is not None
        )
        if not (is_basic and is_average):
            _check_general(request)
        elif n_mc is not None:
            raise InputError("n_mc does not apply, as this indicator is not simulated.")
        scan, sample = self._scan(source, options, targets), self.data.sample
        if is_basic and is_average:
            areas, indicator = (
                self._areas(population_of(scan, sample)),
                Indicator(first.kind, first.number),
            )
            return unit_table(Average(self.model.basic, areas, indicator, request))
        is_whole = scan.wanted.all() and (scan.place >= 0).all()
        if is_basic and is_whole and first.function and not first.function.needs_weights:
            areas = self._areas(population_of(scan, sample))
            function = first.function.function
            return unit_table(Function(self.model.basic, areas, function, request, draws))
        with read_census(scan, options, targets) as census:
            with np.errstate(all="ignore"):  # reported by the table, with the areas
                results = Task(self.model, self.fitted, census, targets, draws).predict(request)
            at_zero = np.full(len(census.index), self.fitted.s.area_variance[0, 0] == 0)
            notes, h = (
                {"area variance estimated as zero": at_zero},
                self.fitted.transform.reported(),
            )
            differ = spreads_differ(self.fitted)
            return census_table(results, census, targets, self.data, h, request, notes, differ)

    def draws(
        self,
        n: int,
        source: Source | None,
        options: CensusOptions,
        targets: Targets,
        rng: Seed,
        n_jobs: int,
    ) -> pd.DataFrame:
        source = population_for_draws(n, source)
        check_count("The number of draws", n, 1)
        with read_census(self._scan(source, options, targets), options, targets) as census:
            sampler = Sampler(n, census.layout.area_rank, generator(rng))
            task = Task(self.model, self.fitted, census, targets, _DRAWS)
            values = task.joint_draws(Request(n_boot=n, rng=sampler.rng, n_jobs=n_jobs))
            census.warn()
            return sampler.frame(values, row_labels(census, targets))

    def from_means(self, means: pd.DataFrame, size: Hashable, request: UnitRequest) -> pd.DataFrame:
        data, s = self.data, self.fitted.s
        if type(self.model.transform) is not Identity:
            raise InputError(
                "Under a transformation an area's mean depends on every unit's covariates, not "
                "only on their means. Use predict() with the population."
            )
        population = read_means(means, data, data.sample, size)
        if data.design.is_plain:
            areas = self._areas(population)
            return unit_table(Average(self.model.basic, areas, Indicator("mean"), request))
        _check_general(request)
        result = predict_means(self.model, self.fitted, population, request)
        columns = {"y": data.y[0], "group": data.sample.codes}
        direct, se = direct_estimates(data, columns, 1.0, len(data.areas))
        shrinkage, at_zero = (
            population.spread(1 - s.gamma[0], 1.0),
            bool(s.area_variance[0, 0] == 0),
        )
        return area_table(result, population, request, (direct, se), shrinkage, at_zero)


def _check_general(request: UnitRequest) -> None:
    check_choice("predictor", request.predictor, PREDICTORS)
    if request.mse == "analytic":
        raise InputError("There is no closed-form MSE for this choice. Use mse='bootstrap'.")
    if request.predictor != "eb" or request.correct_bias:
        option = "correct_bias" if request.correct_bias else f"predictor={request.predictor!r}"
        raise InputError(
            f"{option} applies only to indicator='mean' for the areas, in a model without weights, "
            "clusters or unit_variance. Leave it out."
        )
