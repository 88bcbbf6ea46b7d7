"""Area-level models for a panel: that of Rao and Yu, and the spatio-temporal one."""

from saelib.area._time.fit import TimeFit, time_model

__all__ = ["TimeFit", "time_model"]
