import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saelib

SAMPLE = pd.DataFrame(
    {"town": list("aaabb"), "age": list("yyoyo"), "pay": [1, 3, 8, 5, 4], "w": [10, 30, 20, 10, 20]}
)
SIZES = pd.DataFrame({"y": [40, 20, 5], "o": [10, 40, 15]}, index=list("abc"))
OPTIONS = {"area": "town", "groups": "age", "weights": "w"}
# The weighted means of the groups are 150/50 = 3 and 240/40 = 6.
SYNTHETIC = [(40 * 3 + 10 * 6) / 50, (20 * 3 + 40 * 6) / 60, (5 * 3 + 15 * 6) / 20]


def test_the_synthetic_estimate_matches_a_worked_example():
    table = saelib.synthetic(SAMPLE, "pay", SIZES, **OPTIONS)
    assert_allclose(table["estimate"], SYNTHETIC)
    assert table["sampled"].tolist() == [True, True, False]
    shuffled = SIZES.iloc[::-1, ::-1].rename_axis("town").reset_index()
    assert saelib.synthetic(SAMPLE[::-1], "pay", shuffled, **OPTIONS).sort_index().equals(table)


@pytest.mark.parametrize(("delta", "own"), [(1, [1, 0.5, 0]), (2, [0.6, 0.25, 0])])
def test_the_composite_estimate_matches_a_worked_example(delta, own):
    table = saelib.composite(SAMPLE, "pay", SIZES, delta=delta, **OPTIONS)
    own, direct = pd.Series(own), [260 / 60, 130 / 30, 0]
    assert_allclose(table["estimate"], own * direct + (1 - own) * SYNTHETIC)
    assert_allclose(table["shrinkage"], 1 - own)


def test_weights_that_do_not_add_up_to_the_population_get_a_warning():
    with pytest.warns(saelib.SaeWarning, match="adds up to 5, but the population in sizes is 130"):
        saelib.composite(SAMPLE.assign(w=1), "pay", SIZES, **OPTIONS)


@pytest.mark.parametrize(
    ("sample", "sizes", "message"),
    [
        (SAMPLE, SIZES.drop("b"), "no row for area 'b'"),
        (SAMPLE, SIZES[["y"]], "no column for group 'o'"),
        (SAMPLE, SIZES.assign(child=1), "no unit in group 'child'"),
        (SAMPLE, SIZES.assign(y=[1, -1, 1]), "negative in area 'b'"),
        (SAMPLE, SIZES.mul([1, 1, 0], axis=0), "no units in area 'c'"),
        (SAMPLE.assign(pay=[None, 1, 1, 1, 1]), SIZES, "'pay' is missing"),
    ],
)
def test_bad_input_is_explained(sample, sizes, message):
    with pytest.raises(saelib.InputError, match=message):
        saelib.synthetic(sample, "pay", sizes, **OPTIONS)
