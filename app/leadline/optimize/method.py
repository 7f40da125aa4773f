"""What a method is. It works in search coordinates and always minimizes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, Self, TypeVar

from leadline.optimize.arrays import Flags, Floats, Ints, Random

S = TypeVar("S")

NO_SEED = -1  # of a measurement that was made elsewhere and came without one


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
    versus: Floats | None = None  # in a duel, the point that each of `points` plays against


@dataclass(frozen=True, slots=True)
class Measurements:
    """Runs to begin from, oldest first. They need not be pairs, share seeds, meet constraints or lie within bounds."""

    points: Floats  # one row a run
    values: Floats  # as `Method.update` gets them, with NaN where the simulator failed
    seeds: Ints
    versus: Floats | None = None

    def take(self, rows: Flags | Ints | slice) -> "Measurements":
        versus = None if self.versus is None else self.versus[rows]
        return Measurements(self.points[rows], self.values[rows], self.seeds[rows], versus)


@dataclass(frozen=True, slots=True)
class Prediction:
    """What a method's model says of some points."""

    excess: Floats  # the loss at each point, less the loss at `Estimate.best`
    deviation: Floats  # the standard error of that difference
    limits: Floats | None = None  # a column for each limit on outputs, at most 0 where it is expected to hold


@dataclass(frozen=True, slots=True)
class RunnerUp:
    """Another local optimum that the search found."""

    point: Floats
    loss: float  # as estimated by the search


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
    exhausted: bool = False  # whether every point of a finite space has been run, and shown no noise
    no_interval: str | None = None  # a sentence on why `half_width` is missing or has a NaN
    runners_up: tuple[RunnerUp, ...] = ()  # the best first
    choice_odds: Mapping[int, Floats] = field(default_factory=dict)  # by coordinate: each choice's chance to be best
    prices: Floats | None = None  # each limit's Lagrange multiplier: the loss saved if its g may rise by 1
    lagrangian_gradient: Floats | None = None  # at `best`, of the loss plus each limit's g at its price
    columns: Floats | None = None  # the model's value of each of the method's columns at `best`
    column_errors: Floats | None = None  # the standard errors of those values
    column_noise: Floats | None = None  # each column's deviation from one run to the next
    undetermined: Ints | None = None  # in a calibration, the coordinates that the data do not determine


class Method(Protocol[S]):
    """Pure functions over a state: a frozen dataclass that `codec` can save."""

    @property
    def state_type(self) -> type[S]: ...

    def start(self) -> S: ...

    def resume(self, table: Measurements, point: Floats, previous: tuple[Self, S] | None) -> S:
        """A state from which to go on at `point`, which lies in the region, with no loop open.

        `previous` is the method and its state from before a change, or None if there was none or it cannot be read.
        The cost must stay bounded however long the table is.
        """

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

    def predict(self, state: S, points: Floats) -> Prediction | None:
        """None if the method has no model of the loss. It may take a few fits' time, since only readers ask for it."""
