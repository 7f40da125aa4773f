"""The user's parameters, and the search coordinates in which methods work.

Search coordinates leave out the fixed parameters and take the logarithm of those on a log scale.
"""

from collections.abc import Sequence

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Random


class Space:
    """Takes one entry a parameter, in the user's units. Its attributes are in search coordinates."""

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
    ) -> None:
        self.free = np.flatnonzero(lower < upper)
        self.dimension = len(self.free)
        self.size = len(start)
        self.names = [names[i] for i in self.free.tolist()]
        self.inside = inside
        self.integer = integer[self.free]
        self.log = log[self.free]
        self._has_integers, self._has_logs = bool(self.integer.any()), bool(self.log.any())
        self._user_start = start
        self._user_lower = np.where(log, np.maximum(lower, np.where(integer, 1.0, 0.0)), lower)[self.free]
        self._user_upper = upper[self.free]
        self.start = self.from_user(start)
        self.lower = self._take_logs(self._user_lower)
        self.upper = self._take_logs(self._user_upper)
        with np.errstate(over="ignore"):
            extent = self.upper - self.lower
        self.scale: Floats = np.where(np.isfinite(extent), extent, np.maximum(np.abs(self.start), 1.0))

    def project(self, u: Floats) -> Floats:
        return np.minimum(np.maximum(u, self.lower), self.upper)

    def realize(self, points: Floats, random: Random) -> Floats:
        """Points that can be simulated: inside the bounds if asked, with integers rounded without bias."""
        if self.inside:
            points = self.project(points)
        if not self._has_integers:
            return points
        return self._with_integers(points, np.floor(self._undo_logs(points) + random.random_sample(points.shape)))

    def mirror(self, centre: Floats, offsets: Floats, random: Random) -> tuple[Floats, Floats]:
        """The pairs centre ± offsets, realized. An integer whose offset is not zero differs across its pair."""
        plus, minus = centre + offsets, centre - offsets
        if self.inside:
            plus, minus = self.project(plus), self.project(minus)
        if not self._has_integers:
            return plus, minus
        ahead, behind = self._undo_logs(plus), self._undo_logs(minus)
        # Two numbers at least 1 apart that share their rounding dither stay apart, and each keeps its mean.
        gap = np.where(offsets == 0, 0.0, np.maximum(np.abs(ahead - behind), 1.0))
        low = (ahead + behind - gap) / 2
        if self.inside:
            low = np.maximum(np.minimum(low, self._user_upper - gap), self._user_lower)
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
        return centre, self.project(points) if self.inside else points

    def spacing(self, u: Floats) -> Floats:
        """The distance from u to the next whole number's place, and 0 for a parameter that is no integer."""
        return np.where(self.integer, np.where(self.log, np.logaddexp(0.0, -u), 1.0), 0.0)

    def cramped(self, notches: float) -> Flags:
        """The integers whose probes have no room for this many whole numbers on each side of a centre."""
        return self.integer & self.inside & (self._user_upper / 2 - self._user_lower / 2 < notches)

    def from_user(self, x: Floats) -> Floats:
        return self._take_logs(x if self.dimension == self.size else np.ascontiguousarray(x[..., self.free]))

    def to_user(self, u: Floats, *, whole: bool = False, bounded: bool = True) -> Floats:
        """All parameters in the user's units. `whole` rounds the integers, and `bounded` holds the bounds exactly."""
        x = self._undo_logs(u)
        if self._has_logs:  # exp(log(5)) is not 5, and users know their start and bounds by sight
            x = np.where(u == self.start, self._user_start[self.free], x)
            x = np.where(u == self.lower, self._user_lower, np.where(u == self.upper, self._user_upper, x))
        if whole and self._has_integers:
            x = np.where(self.integer, np.rint(x) + 0.0, x)
        if bounded:
            x = np.minimum(np.maximum(x, self._user_lower), self._user_upper)
        if self.dimension == self.size:
            return x
        full = np.broadcast_to(self._user_start, (*x.shape[:-1], self.size)).copy()
        full[..., self.free] = x
        return full

    def gradient_from_user(self, x: Floats, gradient: Floats) -> Floats:
        return np.ascontiguousarray(gradient[..., self.free] * np.where(self.log, x[..., self.free], 1.0))

    def hessian_to_user(self, hessian: Floats, u: Floats, gradient: Floats | None) -> Floats:
        """A Hessian, or its diagonal, at u in the user's units. Fixed parameters get zeros."""
        stretch = np.where(self.log, self._undo_logs(u), 1.0)
        # With u = log x, ∂²f/∂x² = (∂²f/∂u² − ∂f/∂u)/x².
        slope = np.where(self.log, 0.0 if gradient is None else gradient, 0.0)
        full = np.zeros((self.size,) * hessian.ndim)
        if hessian.ndim == 1:
            full[self.free] = (hessian - slope) / stretch**2
        else:
            full[np.ix_(self.free, self.free)] = (hessian - np.diag(slope)) / stretch / stretch[:, None]
        return full

    def _with_integers(self, points: Floats, whole: Floats) -> Floats:
        return np.where(self.integer, self._take_logs(np.where(self.log, np.maximum(whole, 1.0), whole)), points)

    def _take_logs(self, x: Floats) -> Floats:
        if not self._has_logs:
            return x
        with np.errstate(divide="ignore"):
            return np.log(x, out=x.copy(), where=self.log)

    def _undo_logs(self, u: Floats) -> Floats:
        return np.exp(u, out=u.copy(), where=self.log) if self._has_logs else u
