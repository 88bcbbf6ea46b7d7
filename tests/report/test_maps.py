"""Maps are read back from their pixels: the right colour must be at the right place."""

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import saelib
from saelib.report import prefecture_map
from saelib.report._maps import draw_choropleth

VALUES = pd.Series(np.arange(47.0), index=[f"{k:02}" for k in range(1, 48)])
PLACES = {"01": (142.8, 43.5), "03": (141.4, 39.6), "20": (138.0, 36.1)}


@pytest.fixture
def ax():
    return FigureCanvasAgg(Figure(dpi=150)).figure.subplots()


def colour_at(ax, point):
    ax.figure.canvas.draw()
    x, y = ax.transData.transform(point).astype(int)
    return np.asarray(ax.figure.canvas.buffer_rgba())[-y, x] / 255


def test_values_are_joined_by_code(ax):
    prefecture_map(VALUES.sample(frac=1, random_state=0), label="yen", ax=ax)
    for code, place in PLACES.items():
        expected = mpl.colormaps["cividis"](VALUES[code] / 46)
        assert colour_at(ax, place) == pytest.approx(expected, abs=0.01)
    assert ax.figure.axes[1].get_ylabel() == "yen"
    assert ax.get_legend() is None


def test_okinawa_is_inside_its_frame(ax):
    prefecture_map(VALUES, label="yen", ax=ax, colorbar=False)
    assert (
        ax.patches[0].get_path().contains_points(ax.collections[0].get_paths()[-1].vertices).all()
    )
    assert ax.get_ylim()[0] > 30
    assert len(ax.figure.axes) == 1


def test_absent_and_missing_values_are_hatched(ax):
    prefecture_map(VALUES.drop("01").replace(2.0, np.nan), label="yen", ax=ax)
    first, second = (p.get_path() for p in ax.patches if p.get_hatch())
    assert first.contains_point(PLACES["01"]) and second.contains_point(PLACES["03"])
    assert ax.get_legend().get_texts()[0].get_text() == "No value"


def test_limits_center_and_cmap(ax):
    prefecture_map(VALUES, label="yen", ax=ax, limits=(0, 30), center=19, cmap="viridis")
    assert colour_at(ax, PLACES["20"]) == pytest.approx(mpl.colormaps["viridis"](0.5), abs=0.01)
    assert ax.collections[0].colorbar.extend == "max"


def test_makes_its_own_figure_even_for_equal_values():
    ax = prefecture_map(VALUES * 0, label="yen")
    plt.close(ax.figure)
    assert ax.collections[0].norm(0) == 0.5


def test_the_core_draws_islands_and_holes(ax):
    square = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
    shapes = {"a": [2 * square, square[::-1], square + 5], "b": [square - 5]}
    draw_choropleth(shapes, pd.Series({"b": 1, "a": 0}), label="", ax=ax)
    assert colour_at(ax, (0, 0)) == pytest.approx(1)
    for point in [(1.5, 0), (5, 5)]:
        assert colour_at(ax, point) == pytest.approx(mpl.colormaps["cividis"](0.0), abs=0.01)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (VALUES.to_numpy(), {}, "must be a Series"),
        (VALUES.rename(int), {}, "no outline for areas 1, 2.*'01'"),
        (VALUES.iloc[[0, 0]], {}, "more than one value for area '01'"),
        (VALUES.replace(1.0, np.inf), {}, "not a finite number for area '02'"),
        (pd.Series({"13": "high"}), {}, "not a finite number for area '13'"),
        (VALUES * np.nan, {}, "Every value is missing"),
        (VALUES, {"limits": (3, 1)}, "smaller first"),
        (VALUES, {"limits": (1, 3), "center": 0}, "between the limits"),
    ],
)
def test_bad_input(values, options, message):
    with pytest.raises(saelib.InputError, match=message):
        prefecture_map(values, label="yen", **options)


def test_a_district_is_drawn_where_its_homes_are():
    homes = saelib.datasets.load_lucas_districts()
    middles = homes.groupby("district")[["x", "y"]].mean() / 2000 - [247.5, 102.5]
    ax = saelib.report.district_map(middles["x"], label="east", ax=Figure().subplots())
    (squares,) = ax.collections
    drawn = np.array([path.vertices[:4].mean(axis=0) for path in squares.get_paths()])
    expected = middles.loc[homes["district"].unique()]
    np.testing.assert_allclose(drawn, expected, atol=0.5)
    np.testing.assert_allclose(squares.get_array(), expected["x"])
    assert (drawn.min(axis=0) >= [0, 1]).all() and (drawn.max(axis=0) <= [15, 12]).all()
