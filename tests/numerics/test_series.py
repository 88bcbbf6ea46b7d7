import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from saelib._numerics.series import Series

SAME_NAME = ["exp", "expm1", "log", "log1p", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh"]
CASES = [(getattr(np, name), getattr(mp, name)) for name in [*SAME_NAME, "sqrt", "cbrt"]]
CASES += [
    (getattr(np, f"arc{n}"), getattr(mp, f"a{n}")) for n in ["sin", "cos", "tan", "sinh", "tanh"]
]
CASES += [
    (special.expit, mp.sigmoid),
    (special.logit, lambda x: mp.log(x / (1 - x))),
    (special.ndtr, mp.ncdf),
    (np.log2, lambda x: mp.log(x, 2)),
    (lambda x: np.square(np.reciprocal(x)), lambda x: x**-2),
    (lambda x: np.clip(abs(-x), 0, 1), lambda x: x),
    *[(f, f) for f in (lambda x: x**x, lambda x: 2**x, lambda x: (x - 1) ** -3, lambda x: x**4)],
]


@pytest.mark.parametrize(("ours", "exact"), CASES)
def test_each_rule_inside_a_composition(ours, exact):
    x = Series.variable(np.array([0.5]), 8)
    with mp.workdps(50):
        expected = [float(d) for d in mp.diffs(lambda x: exact(x * x + x / 4), 0.5, 8)]
    assert_allclose(np.ravel(ours(x * x + x / 4).derivatives()), expected, rtol=1e-9, atol=1e-9)


def test_a_whole_power_at_zero():
    assert_allclose((Series.variable(0.0, 4) ** 3).derivatives(), [0, 0, 0, 6, 0])


@pytest.mark.parametrize("f", [special.gamma, np.asarray, np.sum])
def test_what_cannot_be_differentiated_is_refused(f):
    with pytest.raises(TypeError):
        f(Series.variable(1.0, 2))
