"""The book's figures with sliders, and the data and fit behind the dual power figure.

A notebook shows each figure as HTML that needs no server. In print it appears as a picture.
"""

from saelib.studies.movable._examples import (
    dual_power_figure,
    education_data,
    education_fit,
    shrinkage_figure,
)

__all__ = ["dual_power_figure", "education_data", "education_fit", "shrinkage_figure"]
