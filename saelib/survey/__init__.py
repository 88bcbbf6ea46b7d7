"""Before the model: direct estimates from survey microdata, and their variances."""

from saelib.survey._direct import direct
from saelib.survey._pooled import OUTCOMES as OUTCOMES, pooled_direct
from saelib.survey._smoothing import smooth_variances
from saelib.survey._synthetic import composite, synthetic

__all__ = ["composite", "direct", "pooled_direct", "smooth_variances", "synthetic"]
