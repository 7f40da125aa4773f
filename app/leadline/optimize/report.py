"""What a run tells its user, in the user's units and sign."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from leadline.optimize.arrays import Floats


@dataclass(frozen=True, slots=True)
class Progress:
    """One line of the history: where an inner loop left the run."""

    x: Floats
    value: float | None  # the loop's measurement of the objective near the iterate
    step: float  # root mean square, as a share of each parameter's scale
    perturbation: float  # likewise


@dataclass(frozen=True, slots=True)
class Recommendation:
    x: Floats
    x_interval: Floats | None = None  # a row [low, high] for each parameter, NaN where there is none
    value: float | None = None
    value_interval: tuple[float, float] | None = None
    start_value: float | None = None
    better_than_start: bool | None = None


@dataclass(frozen=True, slots=True)
class Report:
    x: Floats
    recommendation: Recommendation
    warnings: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
