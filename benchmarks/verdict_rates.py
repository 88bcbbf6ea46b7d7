"""How often the check of claims stops a build: for another seed, and for a real regression.

Each run simulates a table of 30 cells from 200 replicates. Shifts are in standard errors. To
measure false alarms, each run is checked against the verdict that the run before it gave.
"""

import numpy as np

from saelib.studies import ClaimError, Claims, Simulated

CELLS, REPLICATES = 30, 200
CLAIMS = Claims("paper", strict=True)
ONE = np.eye(CELLS)[0]


def _run(rng: np.random.Generator, mean: object, rho: float, *, skewed: bool = False) -> Simulated:
    size = (REPLICATES, CELLS + 1)
    e = rng.exponential(size=size) - 1 if skewed else rng.normal(size=size)
    errors = np.sqrt(1 - rho) * e[:, 1:] + np.sqrt(rho) * e[:, :1]
    return Simulated.mean(np.asarray(mean) + np.sqrt(REPLICATES) * errors)


def _check(kind: str, ours: Simulated, expect: str) -> str | None:
    """The verdict, or None if the build would stop."""
    try:
        if kind == "statement":
            return CLAIMS.statement("", "", margin=ours, expect=expect, evidence=".").verdict
        return CLAIMS.figures(
            "",
            "",
            printed=np.zeros(CELLS),
            ours=ours,
            decimals=6,
            precision=10,
            expect=expect,
            evidence=".",
        ).verdict
    except ClaimError:
        return None


def main(runs: int = 1000) -> None:
    rng = np.random.default_rng(1)
    for kind, name, mean, rho, skewed in [
        ("figures", "true", 0, 0.0, False),
        ("figures", "true, correlated", 0, 0.8, False),
        ("figures", "true, skewed", 0, 0.0, True),
        ("figures", "one cell on the border", 4.2 * ONE, 0.5, False),
        ("figures", "all cells on the border", 0.6, 0.0, False),
        ("statement", "nearly confirmed", 10 - 7.7 * ONE, 0.5, False),
        ("statement", "nearly contradicted", 10 - 14 * ONE, 0.5, False),
    ]:
        alarms, drifts, recorded = 0, 0, "inconclusive"
        for _ in range(runs):
            verdict = _check(kind, _run(rng, mean, rho, skewed=skewed), recorded)
            alarms += verdict is None
            drifts += verdict != recorded
            recorded = verdict or "inconclusive"
        print(f"{kind}, {name}: {alarms} false alarms and {drifts} changes in {runs} runs")
    for kind, name, mean in [
        ("figures", "one cell off by 8", 8 * ONE),
        ("figures", "one cell off by 12", 12 * ONE),
        ("figures", "all cells off by 2", 2),
        ("statement", "one margin at -8", 10 - 18 * ONE),
    ]:
        repeats = runs // 5
        stops = sum(_check(kind, _run(rng, mean, 0), "reproduced") is None for _ in range(repeats))
        print(f"{kind}, {name}: {stops} of {repeats} builds stop")


if __name__ == "__main__":
    main()
