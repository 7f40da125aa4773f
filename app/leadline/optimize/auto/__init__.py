"""The default method, which has no gains to tune."""

from leadline.optimize.auto.surface import Surface as Auto

__all__ = ["Auto"]
