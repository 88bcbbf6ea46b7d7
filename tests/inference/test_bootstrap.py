import numpy as np
import pytest

import saelib
from saelib._inference import Bootstrap, Request, report_failures


def test_failed_replicates_are_counted_and_reported():
    def statistics(draws):
        return {"a": np.column_stack([np.ones(draws.size), 1 / (np.arange(draws.size) > 0)])}

    bootstrap = Bootstrap(lambda draws: draws, np.arange(2), Request(n_boot=40, rng=0), 2**13)
    means, failed = bootstrap.means(statistics)
    assert means["a"].tolist() == [[1, 1]]
    assert failed.tolist() == [0, 10]
    with pytest.warns(saelib.SaeWarning, match="10 of 40"):
        report_failures(failed, 40)
