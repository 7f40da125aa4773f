"""`auto`, the default method, which has no gains to tune."""

from typing import Any

from leadline.optimize.auto.descent.search import Descent
from leadline.optimize.auto.multistart.exploration import FEW
from leadline.optimize.auto.portfolio import Portfolio
from leadline.optimize.auto.surface.search import Surface
from leadline.optimize.method import Method
from leadline.optimize.setup import Setup

# Raise it with any change that moves a point or alters a state. Stored sessions then go on from their measurements.
REVISION = 2
# Numbers of parameters. The Gaussian process takes more where the budget is so small that it can hold most of the runs.
KRIGING_UP_TO, WITH_FEW_RUNS_UP_TO, SURFACE_UP_TO = 16, 50, 128


def Auto(setup: Setup) -> Method[Any]:
    """The search for the form of the question, with the richest model that the number of parameters can afford."""
    # These three are slow to import, and most servers never need them.
    if setup.duels:
        from leadline.optimize.auto.duels.search import Duels

        return Duels(setup)
    if setup.question.residuals:
        from leadline.optimize.auto.calibration.search import Calibration

        return Calibration(setup)
    if setup.question.limits:
        from leadline.optimize.auto.constrained.search import Constrained

        return Constrained(setup)
    if (
        setup.space.dimension <= (WITH_FEW_RUNS_UP_TO if setup.budget <= FEW else KRIGING_UP_TO)
        or setup.space.choices.any()
    ):
        return Portfolio(setup)
    return Surface(setup) if setup.space.dimension <= SURFACE_UP_TO else Descent(setup)
