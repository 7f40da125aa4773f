"""Carries a published method's state across a change of its session's bounds or constraints."""

from dataclasses import replace

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.problem.space import Space
from leadline.optimize.published.calibration import stiffness
from leadline.optimize.published.design import Design
from leadline.optimize.published.state import State, Walk


def extents(old: Design, space: Space) -> Floats:
    """What the gains were shares of, for the coordinates that had gains, and NaN for the others.

    Were they shares of the new ranges, a bound ten times as wide would make the steps a hundred times as long.
    """
    known = np.full(space.size, np.nan)
    known[old.frame.space.free] = old.frame.extent
    return known[space.free]


def carried(state: State, old: Design, new: Design) -> State:
    """The iterate moves no further than the new region requires. The gains and the count of iterations stay."""
    before, after, walk = old.frame.space, new.frame.space, state.walk
    same = np.array_equal(before.free, after.free)

    def carry(u: Floats) -> Floats:
        moved = after.from_user(before.to_user(u))
        if same and np.allclose(after.unwrap(moved, u), u, rtol=1e-12, atol=0.0):
            moved = u
        return after.project(moved, new.frame.unit)

    x, mean = carry(walk.x), None if state.mean is None else carry(state.mean)
    if same:
        previous = None if walk.previous is None else carry(walk.previous)
        unmoved = np.array_equal(x, walk.x)
        walk = replace(walk, x=x, previous=previous, gradient=walk.gradient if unmoved else None)
    else:  # the Hessian and the slopes were of other coordinates
        trace = stiffness(new.frame, state.survey) if state.survey and new.search.gains.a is None else None
        curvature = new.newton.start(trace) if new.newton and walk.curvature else None
        walk = Walk(x, walk.k, level=walk.level, curvature=curvature)
    candidate = None if state.candidate is None else carry(state.candidate)
    return replace(state, walk=walk, mean=mean, candidate=candidate)
