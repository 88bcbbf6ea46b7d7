"""The robust Fay–Herriot model, in which no single area can move the fit far."""

from saelib.area._robust.fit import RobustFit, robust_model

__all__ = ["RobustFit", "robust_model"]
