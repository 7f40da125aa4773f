"""`auto`, the default method, which has no gains to tune."""

from typing import Any

from leadline.optimize.auto.descent.search import Descent
from leadline.optimize.auto.surface.search import Surface
from leadline.optimize.method import Method
from leadline.optimize.setup import Setup

SURFACE_UP_TO = 128  # parameters


def Auto(setup: Setup) -> Method[Any]:
    """The search with the richest model that the number of parameters can afford."""
    return Surface(setup) if setup.space.dimension <= SURFACE_UP_TO else Descent(setup)
