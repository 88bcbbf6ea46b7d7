"""A census cut into the groups that are reported, its indicators, and their table.

Nothing here knows of a model. From a scan of the ids, `read_census` gives the groups one at a time,
a model fills `Results` with a row for each group, and `census_table` adds the direct estimates
and the notes.
"""

from saelib.unit._census.groups import Census, Group, Layout
from saelib.unit._census.measures import of_masses, of_units
from saelib.unit._census.reading import CensusOptions, population_for_draws, read_census
from saelib.unit._census.table import Results, census_table, direct_estimates, row_labels
from saelib.unit._census.targets import Target, Targets, read_targets

__all__ = [
    "Census",
    "CensusOptions",
    "Group",
    "Layout",
    "Results",
    "Target",
    "Targets",
    "census_table",
    "direct_estimates",
    "of_masses",
    "of_units",
    "population_for_draws",
    "read_census",
    "read_targets",
    "row_labels",
]
