"""The model with the link inside: the direct estimate is normal on its own scale."""

from saelib.area._link.fit import LinkModelFit, link_model

__all__ = ["LinkModelFit", "link_model"]
