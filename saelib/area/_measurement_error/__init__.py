"""The Fay–Herriot model for covariates that are themselves estimates."""

from saelib.area._measurement_error.fit import MeasurementErrorFit, measurement_error_model

__all__ = ["MeasurementErrorFit", "measurement_error_model"]
