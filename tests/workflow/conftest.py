import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def tables():
    """A sample and its covariates. Area 00 has one unit, 01 one cluster, and 24 no sample."""
    rng = np.random.default_rng(5)
    ids, x = np.array([f"{i:02}" for i in range(25)]), rng.normal(size=25)
    area = np.repeat(np.arange(24), [1, 3, *[12] * 22])
    cell = (np.arange(len(area)) + 2) // 3
    z = (x / 2 + rng.normal(0, 0.5, 25))[area] + rng.normal(0, 0.5, cell.max() + 1)[cell]
    z += rng.normal(size=len(z))
    z[area == 2] = -0.5
    outcomes = {"level": z, "pay": np.exp(z / 2), "crop": np.maximum(z, 0), "poor": (z > 1) * 1}
    design = {"id": ids[area], "psu": cell, "w": rng.uniform(1, 2, len(z)), "h": area % 2}
    sample = pd.DataFrame(design | outcomes).assign(psus=lambda d: 100 + 200 * d["h"])
    return sample, pd.DataFrame({"id": ids, "x": x, "N": rng.integers(40, 300, 25)})
