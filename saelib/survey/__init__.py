"""Before the model: direct estimates from survey microdata, and their variances."""

from saelib.survey._direct import direct
from saelib.survey._pooled import OUTCOMES as OUTCOMES, pooled_direct
from saelib.survey._smoothing import smooth_variances

__all__ = ["direct", "pooled_direct", "smooth_variances"]
