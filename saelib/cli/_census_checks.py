"""The checks in the workbook and the report of ``saelib census``."""

import argparse
from dataclasses import replace

import pandas as pd

from saelib._files import Source
from saelib._inference import Fit
from saelib.analysis import Diagnostics, diagnose
from saelib.cli._messages import with_flags

# The direct estimate of a quantile or of inequality is biased in a small sample.
_AVERAGES = ("mean", "total", "headcount", "gap", "poverty_gap", "severity")


def census_checks(
    fit: Fit, tables: dict[str, pd.DataFrame], census: Source, options: argparse.Namespace
) -> Diagnostics:
    """The checks of the model, and then those of each indicator's table against the survey."""
    found = diagnose(fit, population=census)
    needs_table = found.table["reading"].str.startswith("Pass the table")
    parts = [found.table[~needs_table]]
    for name, table in tables.items():
        if options.by not in (None, [options.area]):
            reason = "The comparison is made by area. To see it, run again without --by."
        elif name.partition(" (")[0] not in _AVERAGES:
            reason = "Small samples give biased direct estimates of this indicator."
        else:
            own = diagnose(fit, table, level=options.level).table
            own = own.loc[found.table.index[needs_table]]
            parts.append(own.rename(index=f"{name}: {{}}".format))
            continue
        skipped = {"verdict": "not checked", "reading": reason}
        parts.append(pd.DataFrame(skipped, [f"{name}: against the direct estimates"]))
    table = pd.concat(parts).rename_axis("check")
    readings = [with_flags(reading, options.keywords) for reading in table["reading"]]
    return replace(found, table=table.assign(reading=readings))
