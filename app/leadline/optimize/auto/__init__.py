"""`auto`, the default method, which has no gains to tune."""

from typing import Any

from leadline.optimize.auto.descent.search import Descent
from leadline.optimize.auto.surface.search import Surface
from leadline.optimize.method import Method
from leadline.optimize.setup import Setup

# Raise it with any change that moves a point or alters a state. Stored sessions then go on from their measurements.
REVISION = 2
SURFACE_UP_TO = 128  # parameters


def Auto(setup: Setup) -> Method[Any]:
    """The search with the richest model that the number of parameters can afford."""
    return Surface(setup) if setup.space.dimension <= SURFACE_UP_TO else Descent(setup)
