"""Keep a survey's records out of the workbooks and reports that are made from them."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saelib._errors import SaeWarning
from saelib._frames import as_numbers, id_text
from saelib.cli._messages import Caught

_FEWEST = 3  # A mean and its standard error give away two values.
_FEWEST_FOR_QUANTILE = 10
_QUANTILE = r"median|q[\d.]+"
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]\d+)?"
_RANGE = re.compile(
    rf"(?:, while its other values lie between| and runs from) {_NUMBER} (?:and|to) {_NUMBER}"
)


@dataclass(frozen=True, eq=False)
class Records:
    """`units` counts the sample behind each row of the table, by its ids as text.

    Warnings in `quoting`, and those that start with one of the `files`, can quote whole records.
    `indicator` is that of a table without such an index level.
    """

    units: pd.Series
    quoting: Caught
    files: Sequence[str] = ()
    indicator: str = "mean"

    def withheld(self, table: pd.DataFrame) -> pd.DataFrame:
        keys = table.index.to_frame(index=False)
        names = keys.pop("indicator") if keys.shape[1] > self.units.index.nlevels else None
        n = self.units.reindex(_as_text(keys), fill_value=0).to_numpy()
        names = pd.Series(self.indicator, keys.index) if names is None else names
        fewest = np.where(names.str.fullmatch(_QUANTILE), _FEWEST_FOR_QUANTILE, _FEWEST)
        few = (n < fewest) & table["direct"].notna().to_numpy()
        table = table.copy()
        table.loc[few, ["direct", "direct_se"]] = np.nan
        exact = few & ((table["mse"] == 0) | table["note"].str.contains("taken as exact"))
        table.loc[exact, ["estimate", "lower", "upper"]] = np.nan
        notes = table["note"][few]
        table.loc[few, "note"] = notes.where(notes == "", notes + "; ") + (
            "withheld where it would reveal a record"
        )
        return table

    def warnings(self, caught: Caught) -> Caught:
        starts = tuple(f"{name}: " for name in self.files)
        kept = [
            w for w in caught if w not in self.quoting and not str(w.message).startswith(starts)
        ]
        if len(kept) < len(caught):
            text = (
                "Reading the records gave warnings, which were shown when the command ran. They "
                "are left out here, because they can quote records."
            )
            kept.insert(0, warnings.WarningMessage(text, SaeWarning, "", 0))
        return kept


def sampled_units(sample: pd.DataFrame, keys: Sequence[str], weights: str | None) -> pd.Series:
    used = sample if weights is None else sample[as_numbers(sample[weights]) > 0]
    return _as_text(used[list(keys)]).value_counts()


def without_values(text: str) -> str:
    """Take a column's least and greatest values out of the messages that quote them."""
    return _RANGE.sub("", text)


def _as_text(keys: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([column.map(id_text) for _, column in keys.items()])
