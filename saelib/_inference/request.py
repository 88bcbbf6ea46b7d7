"""The options that `predict` has in every model."""

from dataclasses import dataclass
from typing import ClassVar

from saelib._errors import check_choice, check_count, check_level
from saelib.resampling import Seed


@dataclass(frozen=True, kw_only=True)
class Request:
    """A model with more options, or more estimators of the MSE, subclasses this."""

    mse: str | None = "auto"
    level: float = 0.95
    n_boot: int = 1000
    rng: Seed = None
    n_jobs: int = 1

    forms: ClassVar[tuple[str, ...]] = ("bootstrap",)

    def __post_init__(self) -> None:
        check_choice("mse", self.mse, ("auto", *self.forms, None))
        check_level(self.level)
        check_count("n_boot", self.n_boot, 1)
