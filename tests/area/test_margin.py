"""Margins of error, and tables of the American Community Survey."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import saelib
from saelib.cli import main

Z90, Z95 = 1.6448536269514722, 1.959963984540054
Y, M = "B19013_001E", "B19013_001M"


@pytest.mark.parametrize("model", [saelib.fay_herriot, saelib.link_model, saelib.gamma_model])
@pytest.mark.parametrize(("z", "level"), [(Z90, {}), (Z95, {"moe_level": 0.95})])
def test_a_margin_is_a_multiple_of_the_standard_error(areas, model, z, level):
    data = areas.assign(s=np.sqrt(areas["v"]), m=z * np.sqrt(areas["v"]), n=20)
    before, more = data.copy(), {"sample_size": "n"} if model is saelib.gamma_model else {}
    fit = model("y ~ x", data, moe="m", **level, **more)
    assert_allclose(fit.coef, model("y ~ x", data, se="s", **more).coef, rtol=1e-6)
    assert_frame_equal(data, before)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"moe": "v", "se": "v"}, "exactly one"),
        ({"moe": "v", "moe_level": 90}, "between 0 and 1"),
        ({"se": "v", "moe_level": 0.95}, "goes with moe="),
        ({"moe": "zero"}, "zero_variance="),
        ({"moe": "gap"}, "is missing"),
        ({"moe": "minus"}, "is negative"),
    ],
)
def test_refusals(areas, options, cause):
    odd = {"zero": 0, "gap": np.nan, "minus": -1}
    data = areas.assign(**{k: areas["v"].mask(areas.index == 3, v) for k, v in odd.items()})
    with pytest.raises(saelib.InputError, match=cause):
        saelib.fay_herriot("y ~ x", data, **options)


def test_a_controlled_estimate_stays_out_of_the_gamma_models_pool(areas):
    data = areas.assign(m=areas["v"].mask(areas.index == 0, -555555555), n=20)
    first, second = (
        saelib.gamma_model("y ~ x", d, moe="m", sample_size="n").predict()
        for d in (data, data.assign(n=data["n"].mask(data.index == 0, 10**6)))
    )
    assert_frame_equal(first, second)
    assert first["estimate"][0] == pytest.approx(areas["y"][0])


@pytest.mark.parametrize("way", ["command", "pandas"])
@pytest.mark.parametrize(
    "odd",
    [
        [("20", "*****"), ("N", "N"), ("-", "**"), ("250,000+", "***"), ("20", "(X)")],
        [(20, -555555555), (-999999999,) * 2, (-666666666, -222222222), (250001, -333333333)],
    ],
)
def test_a_download(areas, tmp_path, capsys, odd, way):
    clean = areas.assign(id=[f"0500000US01{i:03}" for i in range(24)], s=areas["v"] / Z90)
    table = clean[["id", "y", "v", "x"]].set_axis(["GEO_ID", Y, M, "x"], axis=1).astype(object)
    table.loc[: len(odd) - 1, [Y, M]] = np.array(odd, dtype=object)
    clean.loc[: len(odd) - 1, ["y", "s"]] = np.nan
    clean.loc[0, ["y", "s"]] = 20, 0
    expected = saelib.fay_herriot(
        "y ~ x", clean, area="id", se="s", zero_variance="exact"
    ).predict()
    if way == "pandas":
        with pytest.warns(saelib.SaeWarning, match="treated as unsampled"):
            found = saelib.fay_herriot(f"{Y} ~ x", table, area="GEO_ID", moe=M).predict()
    else:
        labels = ["Geography", "Estimate!!Median", "Margin of Error!!Median", "Estimate!!Rent"]
        rows = [list(table), labels, *table.where(table.notna(), "null").to_numpy()]
        text = "".join("".join(f'"{cell}",' for cell in row) + "\n" for row in rows)
        (path := tmp_path / "a.csv").write_text(text, encoding="utf-8-sig")
        assert (
            main(["fit", str(path), "--formula", f"{Y} ~ x", "--area", "GEO_ID", "--moe", M]) == 0
        )
        found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert_allclose(found[["estimate", "mse"]], expected[["estimate", "mse"]], rtol=1e-7)
    assert found["estimate"].iloc[0] == pytest.approx(20) and found["mse"].iloc[0] == 0
