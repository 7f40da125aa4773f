"""A published method's parts and options, resolved for one session and checked against its budget and the limits."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from leadline.optimize.arrays import Floats
from leadline.optimize.method import SpecError, TooLarge
from leadline.optimize.options import Gains
from leadline.optimize.published import calibration
from leadline.optimize.published.estimators import Estimator
from leadline.optimize.published.frame import Frame
from leadline.optimize.published.gains import Schedule, schedule, with_defaults
from leadline.optimize.published.newton import ECHO_UP_TO, Newton
from leadline.optimize.setup import Setup

Options = Mapping[str, Any]
CHECK = 2  # evaluations with which blocking judges a step


@dataclass(frozen=True, slots=True)
class Parts:
    """What a method is made of. The estimators are built from the dimension and the options."""

    estimator: Callable[[int, Options], Estimator]
    twin: Callable[[int, Options], Estimator] | None = None  # warms up a second-order method, which must have one
    own: Options = field(default_factory=dict)  # the options that only some methods take, with their defaults
    rank_two: bool = False  # the Hessian estimates are, so `woodbury` can take them
    feedback: int = 0  # the power of c_k in the weights of a feedback form
    instead: str = "1spsa"  # the method to suggest when a loop is too long


@dataclass(frozen=True, slots=True)
class Stage:
    """The warm-up, or the search."""

    phase: str
    estimator: Estimator
    gains: Gains  # with defaults; `a` and `c` may be left to calibration
    size: int  # evaluations an iteration


class Design:
    def __init__(self, setup: Setup, parts: Parts, extents: Floats | None = None) -> None:
        spec, n = setup.method, setup.space.dimension
        if not n:
            raise SpecError("parameters: every parameter is fixed. Give at least one a min below its max.")
        given = {**parts.own, **{name: value for name, value in spec if value is not None}}
        has_sizes = any(gains and (gains.a is not None or gains.c) for gains in (spec.gains, spec.warm_up_gains))
        self.scaled = not has_sizes if spec.scaled is None else spec.scaled
        self.frame = Frame(setup.space, scaled=self.scaled, kept=extents)
        self.duels = setup.duels
        self.direction_cost = calibration.GROUP - self.duels  # evaluations for one direction of calibration
        self.repeats = spec.repeats or 1
        self.blocking = spec.blocking is not None and spec.blocking is not False
        self.tolerance = 0.0 if isinstance(spec.blocking, bool) else spec.blocking or 0.0
        self.most_open = setup.max_open_values // setup.space.size
        self.longest = min(setup.max_loop_length, self.most_open)
        self.check_size = self._cost(CHECK) if self.blocking else 0
        budget = setup.budget - setup.validation
        share = (0.2 if spec.warm_up_gains else 0.0) if spec.warm_up is None else spec.warm_up
        self.warm_up_budget = math.floor(share * budget + 1e-6)
        self.warm_up = None
        if parts.twin and self.warm_up_budget:
            twin = self._stage("warm-up", parts.twin(n, given), spec.warm_up_gains, self.warm_up_budget)
            self.warm_up = twin if twin.size + self.check_size <= self.warm_up_budget else None
        self.search = self._stage("search", parts.estimator(n, given), spec.gains, budget - self.warm_up_budget)
        self.calibrates = any(stage and schedule(stage.gains) is None for stage in (self.warm_up, self.search))
        self._check_gains(spec.gains, spec.warm_up_gains)
        self._check_length(setup, parts)
        self.newton = None
        if parts.twin:
            self.newton = Newton(
                setup, self.frame, self.search.estimator, given, rank_two=parts.rank_two, feedback=parts.feedback
            )
        self.max_step = spec.max_step
        if spec.max_step is None and self.search.gains.a is None:
            self.max_step = 0.25 * math.sqrt(n) / self.frame.share
        # Rounding to integers and the noise of duels keep the iterate restless, so calibrated runs end with a mean.
        restless = (self.frame.has_integers or self.duels) and self.search.gains.a is None
        averaging = (0.25 if restless else 0.0) if spec.averaging is None else spec.averaging
        self.averaging = 0.1 if averaging is True else float(averaging)
        self._options = {
            "scaled": self.scaled,
            "repeats": self.repeats,
            "max_step": self.max_step,
            "averaging": self.averaging,
            **({"blocking": spec.blocking if self.blocking else False} if self.takes_values else {}),
            **{name: given[name] for name in parts.own if name != "cycle"},
            **({"cycle": spec.cycle} if spec.cycle and len(spec.cycle) * n <= ECHO_UP_TO else {}),
            **({"warm_up": share, **self.newton.options} if self.newton else {}),
        }

    @property
    def takes_values(self) -> bool:
        return self.search.estimator.measures == "value"

    def options(self, gains: Schedule | None, warm_up_gains: Schedule | None) -> Options:
        """Every option as JSON. Given back as a spec, they run the same method with the same gains."""
        options = {"gains": self._shown(self.search, gains), **self._options}
        if self.newton:
            options["warm_up_gains"] = self._shown(self.warm_up, warm_up_gains) if self.warm_up else None
        return options

    def _shown(self, stage: Stage, gains: Schedule | None) -> Options:
        shown = asdict(gains) if gains else stage.gains.model_dump()
        if not stage.estimator.perturbs_twice:
            del shown["c_tilde"]
        return shown

    def _stage(self, phase: str, estimator: Estimator, gains: Gains | None, budget: int) -> Stage:
        size = self._cost(estimator.size * self.repeats)
        return Stage(phase, estimator, with_defaults(gains, budget // (size + self.check_size)), size)

    def _cost(self, points: int) -> int:
        """In evaluations, for points that come in pairs if there are duels."""
        return points // 2 if self.duels else points

    def _check_gains(self, gains: Gains | None, warm_up_gains: Gains | None) -> None:
        if gains and gains.c_tilde and not self.search.estimator.perturbs_twice:
            raise SpecError("method.gains.c_tilde: only 2spsa and e2spsa have a second perturbation. Leave it out.")
        if warm_up_gains and warm_up_gains.c_tilde:
            raise SpecError("method.warm_up_gains.c_tilde: the warm-up has no second perturbation. Leave it out.")

    def _check_length(self, setup: Setup, parts: Parts) -> None:
        name, n, size = setup.method.name, setup.space.size, self.search.size
        remedy = "fewer repeats" if self.repeats > 1 else f"{parts.instead} instead"
        if size > setup.max_loop_length:
            raise TooLarge(
                f"method: an inner loop of {name} has {size} evaluations, beyond the server's max_loop_length of "
                f"{setup.max_loop_length}. Use {remedy}."
            )
        if size > self.longest:
            raise TooLarge(
                f"method: an inner loop of {name} has {size} points of {n} parameters, beyond the server's "
                f"max_open_values of {setup.max_open_values}. Use {remedy}."
            )
        others = {
            "calibration": self.direction_cost if self.calibrates else 0,
            "blocking": self.check_size,
            "the warm-up": self.warm_up_budget if self.warm_up else 0,
            "validation": setup.validation,
        }
        if size + sum(others.values()) > setup.budget:
            beside = "".join(f", {count} for {what}" for what, count in others.items() if count)
            shorter = f", or use {remedy}" if size > 4 else ""
            raise SpecError(
                f"budget: {setup.budget} is too small for {name}, which needs {size} evaluations for one inner "
                f"loop{beside}. Raise the budget{shorter}."
            )
