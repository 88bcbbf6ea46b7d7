from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import saelib

papermill = pytest.importorskip("papermill")

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "reference" / "fh_oos.csv"
GIVEN = {"data": str(DATA), "formula": "y ~ x1 + x2", "area": "area", "variance": "D"}


def execute(folder, parameters):
    template = ROOT / "templates" / "area_model.ipynb"
    return papermill.execute_notebook(
        template, folder / "result.ipynb", parameters, cwd=folder, progress_bar=False
    )


def test_the_template_runs_on_a_file_outside_the_book(tmp_path):
    notebook = execute(tmp_path, GIVEN | {"output": "out.csv", "method": "ml"})
    fit = saelib.fay_herriot("y ~ x1 + x2", pd.read_csv(DATA), variance="D", method="ml")
    written = pd.read_csv(tmp_path / "out.csv")
    np.testing.assert_allclose(written["estimate"], fit.predict()["estimate"], rtol=1e-6)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 4


def test_the_template_pools_variances_under_a_scaled_and_shifted_power(tmp_path):
    milk = saelib.datasets.load_milk().assign(units=np.arange(43) + 5)
    milk.to_csv(tmp_path / "milk.csv", index=False)
    model = {"area": "small_area", "se": "std_error", "sample_size": "units"}
    given = {"data": "milk.csv", "formula": "direct_estimate ~ 1", "output": "out.csv", "n_boot": 9}
    execute(tmp_path, given | model | {"transform": "scaled_box_cox", "shift": 0.1})
    h = saelib.transforms.BoxCox(shift=0.1, scale="geometric")
    fit = saelib.fay_herriot(given["formula"], milk, transform=h, **model)
    written = pd.read_csv(tmp_path / "out.csv")
    np.testing.assert_allclose(written["estimate"], fit.predict(mse=None)["estimate"], rtol=1e-6)


def test_the_template_takes_margins_of_error_and_no_mse(tmp_path):
    margins = {"variance": None, "moe": "D", "moe_level": 0.95, "mse": "none", "output": "out.csv"}
    execute(tmp_path, GIVEN | margins)
    fit = saelib.fay_herriot("y ~ x1 + x2", pd.read_csv(DATA), moe="D", moe_level=0.95)
    written = pd.read_csv(tmp_path / "out.csv")
    np.testing.assert_allclose(written["estimate"], fit.predict()["estimate"], rtol=1e-6)
    assert "mse" not in written or written["mse"].isna().all()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        (GIVEN | {"tranform": "log"}, "Unknown parameter: tranform. Choose"),
        ({"data": str(DATA)}, "Missing parameter: formula, area."),
    ],
)
def test_wrong_parameters_are_named(tmp_path, parameters, message):
    with pytest.raises(papermill.PapermillExecutionError) as caught:
        execute(tmp_path, parameters)
    assert message in caught.value.evalue
