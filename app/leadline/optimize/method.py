"""What a method is. It works in search coordinates and always minimizes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from leadline.optimize.arrays import Floats, Ints, Random

S = TypeVar("S")


class SpecError(ValueError):
    """A session cannot run as specified. The message names the field, the cause and the remedy."""


class TooLarge(SpecError):
    """A spec is beyond one of the server's limits. The message names it."""


class Breakdown(ArithmeticError):
    """A method cannot go on. The message gives the cause and the remedy, and the session fails with it."""


@dataclass(frozen=True, slots=True)
class Turn:
    """Where the session stands when an inner loop is planned. Nothing here depends on timing."""

    index: int  # of the loop to plan, from 0
    open_loops: int  # planned before this one, and not yet applied to the state
    open_evaluations: int  # that the method planned in those loops
    spent: int  # evaluations in all loops planned so far, with validation and the checks of stopping rules
    remaining: int  # evaluations that the method may still plan
    parallelism: int | None
    random: Random


@dataclass(frozen=True, slots=True)
class Loop:
    """The evaluations that one iteration needs."""

    points: Floats  # one row an evaluation
    seeds: Ints
    phase: str = "search"  # or "calibration", "warm-up", "validation"
    # All that `update` needs to know of the plan: arrays, numbers and strings. It is stored with the loop.
    memo: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Estimate:
    """What a method believes now."""

    iterate: Floats
    best: Floats  # the point to recommend
    perturbation: float  # the usual offset of a probe, as a share of `Space.scale`
    gradient: Floats | None = None  # at the iterate; None if the method keeps no reliable one
    half_width: Floats | None = None  # of the 95% interval around `best`; NaN where the curvature supports none
    inert: Ints | None = None  # coordinates that have no measurable effect; None if the method cannot tell
    value: float | None = None  # the last loop's loss at its centre; None if the mean of its values must serve
    options: Mapping[str, Any] = field(default_factory=dict)  # every option as JSON, with defaults and calibrated gains


class Method(Protocol[S]):
    """Pure functions over a state: a frozen dataclass that `codec` can save."""

    @property
    def state_type(self) -> type[S]: ...

    def start(self) -> S: ...

    def plan(self, state: S, turn: Turn) -> Loop | None:
        """The next inner loop, of at most `turn.remaining` evaluations. It leaves the state as it is.

        It is called after each update until it returns None. With loops open that means "wait for them", and with
        none open it means that the search is over.
        """

    def update(self, state: S, loop: Loop, values: Floats) -> S:
        """Applies the oldest open loop. It may reuse the old state's arrays, so the old state is dead afterwards.

        `values` has a number or a gradient for each point, and NaN where an evaluation was abandoned.
        """

    def estimate(self, state: S) -> Estimate:
        """Called after every update, so it must be cheap."""

    def hessian(self, state: S) -> Floats | None:
        """The smoothed Hessian or its diagonal, before it is made positive definite. None if there is none yet."""
