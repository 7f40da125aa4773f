"""All that a published method remembers."""

from dataclasses import dataclass

from leadline.optimize.arrays import Floats
from leadline.optimize.published.calibration import Survey
from leadline.optimize.published.delay import Course
from leadline.optimize.published.frame import FIRST_SIZE
from leadline.optimize.published.gains import Schedule
from leadline.optimize.published.smoothing import Curvature


@dataclass(frozen=True, slots=True)
class Walk:
    """What every iteration changes."""

    x: Floats
    k: int = 0  # iterations of the present stage
    previous: Floats | None = None  # the last iterate whose probes could be simulated
    rejected: int = 0  # steps in a row that overflowed
    level: float | None = None  # the loss of late, for methods with one measurement
    slope: Floats | None = None  # the gradient of late, for methods with one direction a loop
    gradient: Floats | None = None  # at x, where a loop measures all of it and the Hessian can carry it there
    value: float | None = None  # the loss at the last loop's centre
    curvature: Curvature | None = None
    course: Course | None = None  # kept while loops widen or overlap


@dataclass(frozen=True, slots=True)
class State:
    walk: Walk
    gains: Schedule | None  # None until calibrated
    warm_up_gains: Schedule | None
    warm_up_left: int  # evaluations; 0 once the search has begun
    survey: Survey | None = None
    surveys: int = 0  # attempts at calibration, while it lasts
    survey_size: float = FIRST_SIZE  # of the next attempt
    candidate: Floats | None = None  # a step that blocking has yet to judge
    mean: Floats | None = None  # of the last iterates
    averaged: int = 0  # iterations in that mean
    extents: Floats | None = None  # what the gains are shares of, once the bounds have changed
