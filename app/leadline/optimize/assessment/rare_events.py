"""Finds rare, large changes of a value that the validation may have been too short to meet."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from leadline.optimize import samples
from leadline.optimize.arrays import Flags, Floats

FEWEST = 5  # runs, for a gap among them to stand out
FEWEST_NEARBY = 20  # likewise, for runs at different points
GAP = 5.0  # a gap this many times as wide as the values beside it spread is an event, and no tail of their noise
KEPT = 256  # runs of the search
WIDEST = 64  # numbers in a point or a result; beyond it no runs are kept, so that a state stays small


@dataclass(slots=True)
class LatestRuns:
    """Of the search, in the user's units."""

    points: Floats | None = None
    results: Floats | None = None

    def add(self, points: Floats, results: Floats) -> None:
        if not len(points) or max(points.shape[1], results[0].size) > WIDEST:
            return
        if self.points is None or self.results is None:
            self.points, self.results = points[:0], results[:0]
        self.points = np.concatenate([self.points, points[-KEPT:]])[-KEPT:]
        self.results = np.concatenate([self.results, results[-KEPT:]])[-KEPT:]


def among_repeats(values: Floats) -> list[float]:
    """The sizes of the events among runs at one point: upward, downward, both or none."""
    return [size for size, _ in _minorities(values)] if len(values) >= FEWEST else []


def nearby(offsets: Floats, values: Floats) -> list[float]:
    """The same among runs at these offsets from a point, of which the nearer half is heard.

    A cliff or a steep slope also sets values apart. But those lie together or far out, and chance strikes anywhere.
    """
    offsets, values = offsets[np.isfinite(values)], values[np.isfinite(values)]
    if len(values) < 2 * FEWEST_NEARBY:
        return []
    spread = np.abs(offsets).mean(axis=0)
    offsets = offsets / np.where(spread > 0, spread, 1.0)
    inner = np.argsort(np.vecdot(offsets, offsets), kind="stable")[: len(values) // 2]
    sizes = []
    for size, struck in _minorities(values[inner]):
        distances = cdist(offsets[inner[struck]], offsets[inner])
        distances[np.arange(struck.sum()), struck.nonzero()[0]] = np.inf
        scattered = struck[distances.argmin(axis=1)].mean() < 1 / 3
        if scattered and struck[: 3 * len(inner) // 4].any():
            sizes.append(size)
    return sizes


def _minorities(values: Floats) -> list[tuple[float, Flags]]:
    """Above and below the others, the values that a wide gap sets apart, and how far they lie from those."""
    found = []
    for side in (1.0, -1.0):
        ordered = np.sort(side * values)
        last = np.arange(max(len(values) // 2, FEWEST - 2), len(values) - 1)  # of the majority
        apart = last[ordered[last + 1] - ordered[last] > GAP * (ordered[last] - ordered[0])]
        if len(apart):
            struck = side * values > ordered[apart[0]]
            found.append((samples.mean(values[struck]) - samples.mean(values[~struck]), struck))
    return found
