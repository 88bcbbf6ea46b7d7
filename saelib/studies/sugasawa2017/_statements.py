"""What Section 3 of Sugasawa and Kubokawa (2017) reads off its tables, as margins.

A margin is positive where the statement holds. Each function takes the printed figures or ours: a
series indexed by ``λ``, ``measure``, ``group`` and ``method`` for Tables 1 and 2, and by
``measure``, ``D``, ``pattern``, ``λ`` and ``group`` for Tables 3 and 4.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from saelib.studies._simulated import Simulated
from saelib.studies.sugasawa2017._printed import GROUPS, mse_table


def rise_with_D(result: pd.DataFrame, replicates: int) -> Simulated:
    """Each group's figure less that of the group before, from the columns ``value`` and ``se``."""
    value, se = (result[name].unstack("group") for name in ("value", "se"))
    later = list(GROUPS[1:])
    spread = np.hypot(se, se.shift(axis=1))
    return Simulated(value.diff(axis=1)[later], spread[later], replicates)


def _gap(table: pd.Series, rival: str) -> pd.Series:
    methods = table.unstack("method")
    return abs(methods["PTFH"] - methods[rival])


def cost_of_estimating_D(table: pd.Series) -> pd.Series:
    """The gap from PTFH to PTFH-t at λ = 0.1 in G5, less that in the table's other corners."""
    gap = _gap(table, "PTFH-t").unstack(["λ", "group"])
    corners = [(0.1, "G1"), (1.0, "G1"), (1.0, "G5")]
    return pd.concat({corner: gap[0.1, "G5"] - gap[corner] for corner in corners})


def gap_to_log(table: pd.Series) -> pd.Series:
    """The least squares slope, over the groups, of the gap from PTFH to log-FH at λ = 0.1."""
    gap = _gap(table, "log-FH").xs(0.1, level="λ").unstack("group")
    return pd.Series(np.polyfit(range(len(GROUPS)), gap.T, 1)[0], gap.index)


def wins(table: pd.Series, method: str) -> pd.Series:
    """For each measure, the share of settings in which `method` has the smallest figure."""
    return (table.unstack("method").idxmin(axis=1) == method).groupby("measure").mean()


def cost_of_t_effects(normal: pd.Series, heavy: pd.Series) -> pd.Series:
    """The CV with t effects less that with normal ones, averaged over the groups."""
    return (heavy - normal).xs("CV", level="measure").groupby(["λ", "method"]).mean()


def same_order(normal: pd.Series, heavy: pd.Series) -> pd.Series:
    """For each pair of PTFH, log-FH and FH, the share of figures that both tables order alike."""
    one, two = normal.unstack("method"), heavy.unstack("method")
    pairs = combinations(["PTFH", "log-FH", "FH"], 2)
    return pd.Series(
        {f"{a}, {b}": ((one[a] < one[b]) == (two[a] < two[b])).mean() for a, b in pairs}
    )


def printed_mse_scores() -> pd.Series:
    """The rows of means of Tables 3 and 4."""
    tables = {"RB": mse_table(3).loc["mean"], "CV": mse_table(4).loc["mean"]}
    return pd.concat(tables, names=["measure"]).stack(["pattern", "λ"], future_stack=True)


def loss_from_estimated_D(scores: pd.Series) -> pd.Series:
    """The size of RB and CV with D estimated less that with D known, averaged over the groups."""
    size = abs(scores).groupby(["measure", "pattern", "λ", "D"]).mean().unstack("D")
    return size["estimated"] - size["known"]


def gain_by_pattern(scores: pd.Series) -> pd.Series:
    """The fall in the size of RB and CV from each pattern to the next, averaged over the rest."""
    size = abs(scores).groupby(["measure", "D", "pattern"]).mean().unstack("pattern")
    return pd.concat({"a to b": size["a"] - size["b"], "b to c": size["b"] - size["c"]})
