"""The figures with sliders: what is drawn, read off against the axes, is what saelib computes."""

import numpy as np
import pytest
from playwright.sync_api import expect

import saelib
from saelib.studies.movable import education_data, education_fit, shrinkage_figure

# The ends of each stroke, in the units of the axes as their tick labels give them.
READ_OFF = """path => {
  const scale = (axis) => {
    const ticks = [...path.ownerSVGElement.querySelectorAll(`.${axis}tick`)];
    const [[p, a], [q, b]] = [ticks[0], ticks.at(-1)].map(
      (tick) => [+tick.getAttribute(axis), +tick.textContent.replace("−", "-")]);
    return (pixel) => a + ((pixel - p) * (b - a)) / (q - p);
  };
  const [x, y] = [scale("x"), scale("y")];
  return [...path.getAttribute("d").matchAll(/[ML]([\\d.]+) ([\\d.]+)/g)].map(
    (step) => [x(+step[1]), y(+step[2])]);
}"""


def drawn(figure, panel, series):
    path = figure.get_by_role("img", name=panel).locator(f"[data-series='{series}']")
    return np.array(path.evaluate(READ_OFF)).T


def readout(figure, label):
    text = figure.get_by_role("status", name=label).inner_text()
    return float(text.replace("−", "-").replace(",", ""))


def close(shown, expected, within):
    np.testing.assert_allclose(shown, expected, rtol=0, atol=within)


def press(slider, *keys):
    for key in keys:
        slider.press(key)


def check_shrinkage(figure):
    milk = saelib.datasets.load_milk().sort_values(["major_area", "direct_estimate"], kind="stable")
    fit = saelib.fay_herriot("direct_estimate ~ C(major_area)", milk, se="std_error")
    table, y, se = fit.predict(), milk["direct_estimate"], milk["std_error"]
    close(drawn(figure, "The estimates", "direct")[1], y, 5e-4)
    close(drawn(figure, "The estimates", "model")[1], table["estimate"], 5e-4)
    close(drawn(figure, "The weight", "one area"), [se, table["shrinkage"]], 5e-4)

    area, sampling = (figure.get_by_role("slider", name=n) for n in ("Area", "Sampling"))
    for slider, keys, a, d in [
        (area, ["ArrowRight"] * 2, 2, 1),
        (sampling, ["ArrowLeft"] * 2, 2, 0.25),
        (area, ["Home"], 0, 0.25),
        (sampling, ["End"], 0, 8),
        (area, ["End"], 16, 8),
    ]:
        press(slider, *keys)
        A, D = a * fit.area_variance, d * se**2
        expect(figure).to_contain_text(f"Area variance A: {A:.3g} ({a} × Â)")
        expect(sampling).to_have_attribute("aria-valuetext", f"{d} × published")
        # With one mean for each major area, generalised least squares is a weighted average.
        w, B = 1 / (A + D), D / (A + D)
        total = w.groupby(milk["major_area"], observed=True).transform("sum")
        mean = (w * y).groupby(milk["major_area"], observed=True).transform("sum") / total
        close(drawn(figure, "The estimates", "model")[1], B * mean + (1 - B) * y, 5e-4)
        close(drawn(figure, "The estimates", "regression")[1][::2], mean.unique(), 5e-4)
        close(drawn(figure, "The weight", "one area")[1], B, 5e-4)
        close(readout(figure, "Mean shrinkage"), B.mean(), 0.005)
        close(readout(figure, "MSE"), (A * B + B**2 / total).sum() / D.sum(), 0.005)


def test_shrinkage_follows_the_keyboard(book, visit, screen):
    reader = visit(book / "chapters/explore.html", screen)
    check_shrinkage(reader.page.get_by_role("group", name="Shrinkage"))
    assert reader.events == []


# The slider visits poor values of λ, at which the fit rightly warns of a bias.
@pytest.mark.filterwarnings("ignore:The estimates may have a bias")
def test_the_dual_power_fit_follows_the_keyboard(book, visit, screen):
    reader = visit(book / "chapters/explore.html", screen)
    figure = reader.page.get_by_role("group", name="The dual power")
    data = education_data()
    best = education_fit(data).loglik
    for keys, lam in [([], 0.5), (["ArrowRight"] * 3, 0.65), (["Home"], 0), (["End"], 2.5)]:
        press(figure.get_by_role("slider"), *keys)
        expect(figure).to_contain_text(f"Power λ: {lam:.2f}")
        fit = education_fit(data, lam)
        estimates = fit.predict(mse=None)["estimate"]
        close(drawn(figure, "The fit", "model"), [100 * np.exp(data["w"]), estimates], 0.01)
        percent, line = drawn(figure, "The fit", "regression")
        mean = fit.coef["Intercept"] + fit.coef["w"] * np.log(percent / 100)
        close(line, fit.transform.inverse(mean), 0.02)
        y, curve = drawn(figure, "The transformation", "dual power")
        h = np.sinh(lam * np.log(y)) if lam else np.log(y)
        close(curve, (h - h[0]) / (h[-1] - h[0]), 0.002)
        close(drawn(figure, "The likelihood", "chosen λ")[:, 0], [lam, fit.loglik - best], 0.002)
        close(drawn(figure, "The residuals", "one city")[1], np.sort(fit.residuals()), 0.003)
        close(readout(figure, "Log-likelihood"), fit.loglik, 0.005)
        close(readout(figure, "Area variance"), fit.area_variance, 0.0005)
    assert reader.events == []


def test_a_finger_moves_one_figure_and_leaves_the_other(book, visit):
    page = visit(book / "chapters/explore.html", "phone").page
    first, second = page.locator(".saelib-movable").all()
    before = readout(first, "Mean shrinkage"), readout(second, "Log-likelihood")
    first.get_by_role("slider", name="Area").tap(position={"x": 4, "y": 16})
    expect(first.get_by_role("status", name="Mean shrinkage")).to_have_text("1.00")
    assert before[0] < 1
    assert readout(second, "Log-likelihood") == before[1]


@pytest.mark.parametrize("runs", [1, 2])
def test_an_output_works_when_a_notebook_adds_it_to_an_open_page(visit, tmp_path, runs):
    (tmp_path / "empty.html").write_text("<!doctype html><body></body>", encoding="utf-8")
    reader = visit(tmp_path / "empty.html", "desktop")
    output = shrinkage_figure()._repr_mimebundle_()["text/html"]
    replace = "h => document.body.replaceChildren(new Range().createContextualFragment(h))"
    for _ in range(runs):
        reader.page.evaluate(replace, output)
    check_shrinkage(reader.page.get_by_role("group", name="Shrinkage"))
    assert reader.events == []
