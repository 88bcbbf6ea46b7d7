"""Time one task in samplics or svy-sae. This runs in the peers' environment, without saelib.

Usage: ``peer.py TASK FOLDER``. It reads its tables from the folder, and leaves answer.json there.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

POVERTY_LINE = 4.0


def best_of(
    work: Callable[[], Any], least: int = 2, clock: Callable[[], float] = time.process_time
) -> tuple[float, Any]:
    """The shortest of up to seven timings, so that compiling and caches are behind it.

    On one core the process's CPU time is its wall time, less whatever else the machine is doing.
    """
    times, spent = [], 0.0
    while len(times) < least or (len(times) < 7 and spent < 5):
        start = clock()
        result = work()
        times.append(clock() - start)
        spent += times[-1] if len(times) >= least else 0
    return min(times), result


def samplics(folder: Path) -> dict[str, Any]:
    import pandas as pd

    warnings.filterwarnings("ignore", "samplics is archived", FutureWarning)
    from samplics import EblupAreaModel

    data = pd.read_csv(folder / "areas.csv")
    X, area = data[["x1", "x2"]].to_numpy(), data["area"].to_numpy()

    def work() -> Any:
        model = EblupAreaModel()
        model.fit(data["y"].to_numpy(), X, area, data["v"].to_numpy() ** 0.5)
        model.predict(X, area)
        return model

    seconds, model = best_of(work, least=1)  # it compiles nothing, and a large fit is slow
    estimate, mse = ([float(by[a]) for a in area] for by in (model.area_est, model.area_mse))
    return {"seconds": seconds, "estimate": estimate, "mse": mse}


def _answer(seconds: float, result: Any) -> dict[str, Any]:
    rows = sorted(result.prediction, key=lambda row: row.area)
    return {"seconds": seconds, "estimate": [r.pred for r in rows], "mse": [r.mse for r in rows]}


def svy_sae(folder: Path) -> dict[str, Any]:
    import polars as pl
    from svy_sae.models import AreaLevel

    data = pl.read_csv(folder / "areas.csv")
    return _answer(
        *best_of(lambda: AreaLevel(data).fh("y", x=["x1", "x2"], area="area", variance="v"))
    )


def svy_sae_units(folder: Path) -> dict[str, Any]:
    """One bootstrap replicate: the difference between two runs. Its estimate is by Monte Carlo."""
    import polars as pl
    from svy_sae.core.enumerations import Indicator
    from svy_sae.models import UnitLevel

    sample, population = (pl.read_csv(folder / f"{name}.csv") for name in ("sample", "population"))
    options = {"x": ["x1", "x2"], "area": "area", "pop_data": population, "threshold": 1.0}
    options |= {"transformation": "log", "indicators": [Indicator.MEAN], "n_mc": 50, "rstate": 1}
    (few, _), (many, result) = (
        best_of(lambda n=n: UnitLevel(sample).ebp("y", n_reps=n, **options)) for n in (5, 25)
    )
    return _answer((many - few) / 20, result)


def svy_sae_poverty(folder: Path) -> dict[str, Any]:
    """The estimates alone, with a list of the areas' values for each of five indicators."""
    import polars as pl
    from svy_sae.core.enumerations import Indicator
    from svy_sae.models import UnitLevel

    sample, population = (pl.read_csv(folder / f"{name}.csv") for name in ("sample", "population"))
    names = ("MEAN", "MEDIAN", "POVERTY_HEADCOUNT", "POVERTY_GAP", "GINI")
    five = [Indicator[name] for name in names]
    options = {"x": ["x1", "x2"], "area": "area", "pop_data": population, "threshold": POVERTY_LINE}
    options |= {"transformation": "log", "indicators": five, "n_mc": 50, "n_reps": 0, "rstate": 1}
    seconds, result = best_of(lambda: UnitLevel(sample).ebp("y", **options))
    rows = sorted(result.prediction, key=lambda row: row.area)
    estimate = [[row.pred for row in rows if row.indicator == one] for one in five]
    return {"seconds": seconds, "estimate": estimate}


if __name__ == "__main__":
    tasks = {"samplics": samplics, "svy-sae": svy_sae, "svy-sae-units": svy_sae_units}
    task = (tasks | {"svy-sae-poverty": svy_sae_poverty})[sys.argv[1]]
    (Path(sys.argv[2]) / "answer.json").write_text(json.dumps(task(Path(sys.argv[2]))))
