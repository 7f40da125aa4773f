"""The user's parameters, and the search coordinates in which methods work.

A point goes from the user's units to plain numbers, in which `step` and `values` count their values as integers do
(kinds.py). Search coordinates then leave out the fixed parameters and take the logarithm of those on a log scale.
"""

from collections.abc import Sequence

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Ints, Random
from leadline.optimize.problem.kinds import Declared, Kinds

Value = float | str | bool
AGREEMENT = 1e-6  # the relative error to allow in a number that went through a file


def as_arrays(declared: Sequence[Declared]) -> tuple[list[str], Floats, Floats, Floats, Flags, Flags]:
    """The arguments of a `Space`, from the parameters of a normalized spec."""
    starts = [each["choices"].index(each["start"]) if "choices" in each else each["start"] for each in declared]
    return (
        [each["name"] for each in declared],
        np.array(starts, float),
        np.array([-np.inf if each["min"] is None else each["min"] for each in declared], float),
        np.array([np.inf if each["max"] is None else each["max"] for each in declared], float),
        np.array([each["type"] == "int" for each in declared], bool),
        np.array([each["scale"] == "log" for each in declared], bool),
    )


class Space:
    """Takes one entry a parameter, in the user's units. Its attributes are in search coordinates.

    `declared` are the spec's parameters, which only those with more than bounds, a type and a scale need.
    """

    constrained = False  # whether inequalities cut the box of bounds

    def __init__(
        self,
        names: Sequence[str],
        start: Floats,
        lower: Floats,
        upper: Floats,
        integer: Flags,
        log: Flags,
        *,
        inside: bool = True,
        declared: Sequence[Declared] = (),
    ) -> None:
        self.kinds, self._user_start = Kinds(declared), start
        start, lower, upper = (self.kinds.encode(each) for each in (start, lower, upper))
        integer, log, listed = integer.copy(), log.copy(), np.zeros(len(start), dtype=bool)
        for kind in self.kinds:
            integer[kind.columns], log[kind.columns], listed[kind.columns] = True, kind.log, not kind.even
        if self.kinds:
            lower, upper = np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
        self.free = np.flatnonzero(lower < upper)
        self.dependent: Ints = self.free[:0]  # the parameters that equalities determine
        self.dimension = len(self.free)
        self.size = len(start)
        self.names = [names[i] for i in self.free.tolist()]
        self.inside = inside
        self.integer = integer[self.free]
        self.log = log[self.free]
        self.tied = np.zeros(self.dimension, dtype=bool)  # the coordinates that inequalities tie to others
        self.listed = listed[self.free]  # those with no values beyond their bounds, even for free probes
        self._has_integers, self._has_logs = bool(self.integer.any()), bool(self.log.any())
        self._labels = {i: each["choices"] for i, each in enumerate(declared) if "choices" in each}
        self.choices: Ints = self._field(declared, "choices", 0).astype(np.int64)  # how many; 0 if ordered
        periodic = self._field(declared, "periodic", 0) > 0
        self._has_periods, self._period_from = bool(periodic.any()), lower[self.free]
        self.period: Floats = np.where(periodic, upper[self.free], 0.0) - np.where(periodic, lower[self.free], 0.0)
        lower = np.where(log, np.maximum(lower, np.where(integer, 1.0, 0.0)), lower)
        self._plain_start = start
        self._plain_lower = np.where(periodic, -np.inf, lower[self.free])
        self._plain_upper = np.where(periodic, np.inf, upper[self.free])
        self.start = self.from_user(self._user_start)
        self.lower = self._take_logs(self._plain_lower)
        self.upper = self._take_logs(self._plain_upper)
        with np.errstate(over="ignore"):
            extent = np.where(periodic, self.period, self.upper - self.lower)
        self.scale: Floats = np.where(np.isfinite(extent), extent, np.maximum(np.abs(self.start), 1.0))
        spread = self._field(declared, "spread", np.nan) / self.stretch(self.start)
        self.spread: Floats = np.where(self.log, np.log1p(spread), spread)  # of the first probes; NaN if not given

    def project(self, u: Floats, unit: Floats | None = None) -> Floats:
        """The nearest point within the bounds and constraints, with distances in multiples of `unit` or of `scale`."""
        return self.clip(u)

    def clip(self, u: Floats) -> Floats:
        return np.minimum(np.maximum(u, self.lower), self.upper)

    def slack(self, u: Floats) -> Floats:
        """For each inequality beside the bounds, about how far inside it u is, in multiples of `scale`."""
        return np.zeros((*u.shape[:-1], 0))

    def slack_jacobian(self, u: Floats) -> Floats:
        """The derivatives of `slack`: a row for each inequality."""
        return np.zeros((*u.shape[:-1], 0, self.dimension))

    def prices(self, u: Floats, gradient: Floats) -> dict[str, float]:
        """By the text of each inequality, its Lagrange multiplier, if u is the optimum and the loss has this slope."""
        return {}

    def inward(self, centre: Floats, offsets: Floats, *, box: bool = False) -> tuple[Floats, float]:
        """A centre near this one, and the share of the offsets that the constraints have room for on both its sides.

        With `box`, that holds for every choice of signs of the offsets' entries.
        """
        return centre, 1.0

    def unwrap(self, u: Floats, near: Floats) -> Floats:
        """The same points, with each periodic coordinate moved by whole periods to lie closest to `near`."""
        if not self._has_periods:
            return u
        turns = np.rint((near - u) / np.where(self.period > 0, self.period, np.inf))
        return np.where(self.period > 0, u + turns * self.period, u)

    def realize(self, points: Floats, random: Random) -> Floats:
        """Points that can be simulated: inside the bounds if asked, with integers rounded without bias."""
        if self.inside:
            points = self.clip(points)
        if not self._has_integers:
            return points
        return self._with_integers(points, np.floor(self._undo_logs(points) + random.random_sample(points.shape)))

    def mirror(self, centre: Floats, offsets: Floats, random: Random) -> tuple[Floats, Floats]:
        """The pairs centre ± offsets, realized. An integer whose offset is not zero differs across its pair."""
        plus, minus = centre + offsets, centre - offsets
        if self.inside:
            plus, minus = self.clip(plus), self.clip(minus)
        if not self._has_integers:
            return plus, minus
        ahead, behind = self._undo_logs(plus), self._undo_logs(minus)
        # Two numbers at least 1 apart that share their rounding dither stay apart, and each keeps its mean.
        gap = np.where(offsets == 0, 0.0, np.maximum(np.abs(ahead - behind), 1.0))
        low = (ahead + behind - gap) / 2
        if self.inside:
            low = np.maximum(np.minimum(low, self._plain_upper - gap), self._plain_lower)
        else:
            low = np.where(self.log, np.maximum(low, 1.0), low)
        dithered = low + random.random_sample(offsets.shape)
        low = np.floor(dithered)
        high = np.maximum(np.floor(dithered + gap), low + (gap > 0))
        return (
            self._with_integers(plus, np.where(offsets > 0, high, low)),
            self._with_integers(minus, np.where(offsets > 0, low, high)),
        )

    def around(self, centre: Floats, offsets: Floats, random: Random) -> tuple[Floats, Floats]:
        """The centre, realized, and the points at these offsets from it, with their symmetry kept.

        An integer is rounded without bias at the centre, and moves from there by at least 1 where it has an offset.
        """
        centre = self.realize(centre, random)
        points = centre + offsets
        if self._has_integers:
            whole = np.rint(self._undo_logs(centre))
            distance = np.maximum(np.rint(np.abs(self._undo_logs(points) - whole)), 1.0)
            points = self._with_integers(points, whole + np.sign(offsets) * distance)
        return centre, self.clip(points) if self.inside else points

    def spacing(self, u: Floats) -> Floats:
        """The distance from u to the next whole number's place, and 0 for a parameter that is no integer."""
        return np.where(self.integer, np.where(self.log, np.logaddexp(0.0, -u), 1.0), 0.0)

    def cramped(self, notches: float) -> Flags:
        """The integers whose probes have no room for this many whole numbers on each side of a centre."""
        return self.integer & self.inside & (self._plain_upper / 2 - self._plain_lower / 2 < notches)

    def stretch(self, u: Floats) -> Floats:
        """How many of the user's units one unit of each search coordinate is at u."""
        plain = self._undo_logs(u)
        slope = self.kinds.slope(self._with_fixed(plain))[..., self.free] if self.kinds else 1.0
        return np.where(self.log, plain, 1.0) * slope

    def represents(self, x: Floats) -> Flags:
        """Whether search coordinates can hold each point: it may lie beyond the bounds, but not off a fixed value."""
        with np.errstate(all="ignore"):
            u = self.from_user(x)
            back = self.to_user(u, bounded=False)
            agrees = np.abs(back - x) <= AGREEMENT * np.maximum(np.abs(x), np.abs(self._user_start))
        agrees[..., self.free] = np.isfinite(u) & ((self.choices == 0) | (u == np.rint(self.clip(u))))
        represented: Flags = np.asarray(agrees.all(axis=-1))
        return represented

    def admits(self, x: Floats) -> Flags:
        """Whether each point in the user's units is within the bounds and the constraints."""
        with np.errstate(all="ignore"):
            u = self.from_user(x)
        admitted: Flags = self.represents(x) & ((self.lower <= u) & (u <= self.upper)).all(axis=-1)
        return admitted

    def from_user(self, x: Floats) -> Floats:
        plain = self.kinds.encode(x)
        return self._take_logs(plain if self.dimension == self.size else np.ascontiguousarray(plain[..., self.free]))

    def to_user(self, u: Floats, *, whole: bool = False, bounded: bool = True) -> Floats:
        """All parameters in the user's units. `whole` rounds the integers, and `bounded` holds the bounds exactly."""
        x = self._undo_logs(u)
        if self._has_logs:  # exp(log(5)) is not 5, and users know their start and bounds by sight
            x = np.where(u == self.start, self._plain_start[self.free], x)
            x = np.where(u == self.lower, self._plain_lower, np.where(u == self.upper, self._plain_upper, x))
        if whole and self._has_integers:
            x = np.where(self.integer, np.rint(x) + 0.0, x)
        if bounded:
            x = np.minimum(np.maximum(x, self._plain_lower), self._plain_upper)
        elif whole and (self.kinds or self._labels):
            x = np.where(self.listed | (self.choices > 0), np.clip(x, self._plain_lower, self._plain_upper), x)
        return self.kinds.decode(self._with_fixed(self._wrap(x) if self._has_periods else x))

    def params(self, x: Floats) -> list[Value]:
        """A point in the user's units as the simulator takes it, with each choice in place of its index."""
        values: list[Value] = x.tolist()
        for i, labels in self._labels.items():
            values[i] = labels[min(max(round(x[i]), 0), len(labels) - 1)]
        return values

    def index_of(self, parameter: int, choice: Value) -> int | None:
        """The inverse of `params` for one parameter with choices. None if it has no such choice."""
        same = (type(label) is type(choice) and label == choice for label in self._labels.get(parameter, ()))
        return next((index for index, found in enumerate(same) if found), None)

    def gradient_from_user(self, x: Floats, gradient: Floats) -> Floats:
        stretch = self.stretch(self.from_user(x)) if self.kinds else np.where(self.log, x[..., self.free], 1.0)
        return np.ascontiguousarray(gradient[..., self.free] * stretch)

    def hessian_to_user(self, hessian: Floats, u: Floats, gradient: Floats | None) -> Floats:
        """A Hessian, or its diagonal, at u in the user's units. Fixed and dependent parameters get zeros."""
        stretch = self.stretch(u)
        # With u = log x, ∂²f/∂x² = (∂²f/∂u² − ∂f/∂u)/x².
        slope = np.where(self.log, 0.0 if gradient is None else gradient, 0.0)
        full = np.zeros((self.size,) * hessian.ndim)
        if hessian.ndim == 1:
            full[self.free] = (hessian - slope) / stretch**2
        else:
            full[np.ix_(self.free, self.free)] = (hessian - np.diag(slope)) / stretch / stretch[:, None]
        return full

    def _field(self, declared: Sequence[Declared], field: str, default: float) -> Floats:
        """A field of the free parameters as numbers. A list gives its length."""
        numbers = np.full(self.size, default, dtype=float)
        for i, each in enumerate(declared):
            if field in each:
                numbers[i] = len(each[field]) if isinstance(each[field], list) else each[field]
        return numbers[self.free]

    def _with_fixed(self, plain: Floats) -> Floats:
        if self.dimension == self.size:
            return plain
        full = np.broadcast_to(self._plain_start, (*plain.shape[:-1], self.size)).copy()
        full[..., self.free] = plain
        return full

    def _wrap(self, plain: Floats) -> Floats:
        periodic = self.period > 0
        first, period = np.where(periodic, self._period_from, 0.0), np.where(periodic, self.period, 1.0)
        beyond = periodic & ((plain < first) | (plain >= first + period))
        wrapped = first + np.mod(plain - first, period)
        return np.where(beyond, np.where(wrapped < first + period, wrapped, first), plain)

    def _with_integers(self, points: Floats, whole: Floats) -> Floats:
        return np.where(self.integer, self._take_logs(np.where(self.log, np.maximum(whole, 1.0), whole)), points)

    def _take_logs(self, x: Floats) -> Floats:
        if not self._has_logs:
            return x
        with np.errstate(divide="ignore"):
            return np.log(x, out=x.copy(), where=self.log)

    def _undo_logs(self, u: Floats) -> Floats:
        return np.exp(u, out=u.copy(), where=self.log) if self._has_logs else u
