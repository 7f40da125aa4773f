"""The values that discrete parameters can take, and the nearest point of a polytope that has such values."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from leadline.optimize.arrays import Flags, Floats
from leadline.optimize.problem.kinds import Declared
from leadline.optimize.problem.polytope import Polytope
from leadline.optimize.problem.space import Space, as_arrays

MAX_NODES = 2000  # of branch and bound. Unlike a limit on time, it gives the same point on every machine.
SMALLEST = 1e-12  # of its start: how near to 0 a parameter on a log scale may come if it has no `min`


class Grid:
    """Takes parameters that are free and not periodic. All is in the user's units."""

    def __init__(self, declared: Sequence[Declared]) -> None:
        space = Space(*as_arrays(declared), declared=declared)
        self._kinds = space.kinds
        self.discrete, self.log, self.listed = space.integer, space.log, space.listed
        self.start = space.to_user(space.start)
        lower, self.upper = space.to_user(space.lower), space.to_user(space.upper)
        self.lower = np.where(self.log & (lower == 0), SMALLEST * self.start, lower)
        self.notch = np.where(self.discrete, self._kinds.slope(self._kinds.encode(self.start)), 0.0)
        with np.errstate(over="ignore"):
            extent = self.upper - self.lower
        self.unit: Floats = np.where(np.isfinite(extent), extent, space.stretch(space.start) * space.scale)

    def round(self, x: Floats, notches: Floats | float = 0.0) -> Floats:
        """The nearest values within the bounds, or those so many notches from them."""
        if self.discrete.any():
            x = np.where(self.discrete, self._kinds.decode(np.rint(self._kinds.encode(x)) + notches) + 0.0, x)
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def nearest(self, polytope: Polytope, x: Floats) -> Floats | None:
        """By the sum of the distances, as a mixed-integer program. None if there is no such point, or none is found."""
        from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and most servers never need it

        base = np.clip(self.round(x), polytope.lower, polytope.upper)
        moves, whole, lower, upper, one_of = self._moves(polytope, base)
        count, eye = moves.shape[1], sparse.eye_array(len(x))
        rows = polytope.rows @ moves
        # The solver's tolerance is absolute, so a notch must count for at least 1 in each row.
        finest = np.where(whole & (rows != 0), np.abs(rows), np.inf).min(axis=1, initial=np.inf)
        size = np.minimum(finest, polytope.norms())
        room = (polytope.limits - polytope.rows @ base) / size
        away, missed = sparse.diags_array(1 / polytope.unit) @ moves, (x - base) / polytope.unit
        found = milp(
            np.append(np.zeros(count), np.ones(len(x))),
            integrality=np.append(whole, np.zeros(len(x))).astype(np.int64),
            bounds=Bounds(np.append(lower, np.zeros(len(x))), np.append(upper, np.full(len(x), np.inf))),
            constraints=LinearConstraint(
                sparse.block_array([[rows / size[:, None], None], [one_of, None], [away, -eye], [-away, -eye]]),
                np.concatenate([np.where(polytope.equal, room, -np.inf), np.full(len(one_of) + 2 * len(x), -np.inf)]),
                np.concatenate([room, np.ones(len(one_of)), missed, -missed]),
            ),
            options={"node_limit": MAX_NODES, "mip_rel_gap": 0.1},
        )
        if found.x is None:
            return None
        rounded = self.round(base + moves @ np.where(whole, np.rint(found.x[:count]), found.x[:count]))
        return polytope.holding(self.discrete, rounded).nearest(rounded)

    def _moves(self, polytope: Polytope, base: Floats) -> tuple[sparse.csr_array, Flags, Floats, Floats, Floats]:
        """The program's variables: how each moves the point, whether it is whole, and its bounds.

        A parameter with listed values has a 0/1 variable for each. The last array has a row that sums those.
        """
        even = np.flatnonzero(~self.listed)
        stride = np.where(self.discrete, self.notch, polytope.unit)[even]
        lower, upper = ((bound - base)[even] / stride for bound in (polytope.lower, polytope.upper))
        lower, upper = (np.where(self.discrete[even], np.rint(each), each) for each in (lower, upper))
        owners, strides = [even], [stride]
        first, last = (
            self._kinds.encode(np.where(self.listed, each, base)) for each in (polytope.lower, polytope.upper)
        )
        for i in np.flatnonzero(self.listed):
            values = self._kinds.decode(first + np.arange(last[i] - first[i] + 1)[:, None])[:, i]
            owners.append(np.full(len(values), i))
            strides.append(values - base[i])
        owner = np.concatenate(owners)
        switches = len(owner) - len(even)
        return (
            sparse.csr_array((np.concatenate(strides), (owner, np.arange(len(owner)))), shape=(len(base), len(owner))),
            self.discrete[owner],
            np.append(lower, np.zeros(switches)),
            np.append(upper, np.ones(switches)),
            (owner == np.flatnonzero(self.listed)[:, None]).astype(float),
        )
