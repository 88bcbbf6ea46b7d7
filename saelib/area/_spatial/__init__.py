"""The Fay–Herriot model with simultaneous autoregressive area effects."""

from saelib.area._spatial.fit import SpatialFit, spatial_model

__all__ = ["SpatialFit", "spatial_model"]
