"""What needs no browser. tests/browser checks the numbers that the figures show."""

import base64
import io

import matplotlib.image
import numpy as np
import pytest

from saelib.studies.movable._examples import dual_power_figure, shrinkage_figure
from saelib.studies.movable._figure import Panel, Series


@pytest.mark.parametrize("make", [shrinkage_figure, dual_power_figure])
def test_one_output_serves_the_screen_and_the_printer(make):
    output = make()._repr_mimebundle_()
    assert 'type="range"' in output["text/html"]
    picture = matplotlib.image.imread(io.BytesIO(base64.b64decode(output["image/png"])))
    book_blue = np.abs(255 * picture[..., :3] - [0, 114, 178]).max(axis=-1) < 1
    assert book_blue.sum() > 1000


def test_a_point_outside_the_axes_is_refused():
    series = Series("high", "points", "blue", np.array([0.5]), np.array([[0.5], [1.1]]))
    with pytest.raises(ValueError, match="'high' leaves the axes"):
        Panel("Title", "x", [0, 1], "y", [0, 1], [series])
