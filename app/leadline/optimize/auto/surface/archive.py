"""The most recent measurements, which are all that the model is fitted to."""

from dataclasses import dataclass, fields

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Ints
from leadline.optimize.auto.design import Readings
from leadline.optimize.auto.region import Region
from leadline.optimize.auto.runs import Runs

LOOSE_GROUP = 8  # runs
CAPACITY = 1500  # pairs and centres; long runs average repeats, so that these still span most of the run


@dataclass(frozen=True, slots=True)
class Archive:
    """One row for each pair or centre, oldest first. The columns are those of `Readings`."""

    plus: Floats
    minus: Floats
    even: Floats
    odd: Floats
    scatter: Floats
    count: Floats
    group: Ints  # rows of a group share their seeds
    belief: Floats  # the weights of `odd` and `even` that the last fit left, below 1 for an outlier

    @staticmethod
    def empty(dimension: int) -> "Archive":
        points, column = np.zeros((0, dimension)), np.zeros(0)
        return Archive(points, points, column, column, column, column, np.zeros(0, np.int64), np.zeros((0, 2)))

    @staticmethod
    def of(readings: Readings, groups: Ints, region: Region) -> "Archive":
        """The rows that did not fail, with each group's together."""
        plus, minus = region.from_search(readings.plus), region.from_search(readings.minus)
        belief = np.ones((len(groups), 2))
        rows = Archive(plus, minus, readings.even, readings.odd, readings.scatter, readings.count, groups, belief)
        order = np.argsort(groups, kind="stable")
        return rows.take(order[readings.count[order] > 0])

    @staticmethod
    def of_runs(runs: Runs, first_group: int, honours_seeds: bool | None) -> "Archive":
        """Runs that were not planned as pairs. Within a seed, each is paired with the one most opposite to it."""
        runs = runs.take(~runs.failed)
        _, first, group = np.unique(runs.seeds, return_index=True, return_inverse=True)
        group, rows = first[group], np.arange(len(runs))
        if not honours_seeds:  # then any runs may form a group
            alone = np.bincount(group, minlength=len(runs))[group] == 1
            group[alone] = rows[alone][np.arange(alone.sum()) // LOOSE_GROUP * LOOSE_GROUP]
        order = np.lexsort([runs.points @ np.cos(np.arange(runs.points.shape[1])), group])
        group = group[order]
        opposite = np.searchsorted(group, group) + np.searchsorted(group, group, side="right") - 1 - rows
        plus, minus = runs.take(order[rows <= opposite]), runs.take(order[opposite[rows <= opposite]])
        even, odd = (plus.readings + minus.readings) / 2, (plus.readings - minus.readings) / 2
        count, unknown = np.minimum(plus.counts, minus.counts), np.full(len(even), np.nan)
        begins = np.diff(group[rows <= opposite], prepend=-1) != 0
        if honours_seeds is not False:  # a seed's own slope cancels only among pairs with the same middle
            moved = np.abs(np.diff(plus.points + minus.points, axis=0)).max(axis=1, initial=0)
            begins[1:] |= moved > 1e-6 * np.abs(plus.points - minus.points)[:-1].max(axis=1, initial=0)
        groups = first_group + np.cumsum(begins) - 1
        return Archive(plus.points, minus.points, even, odd, unknown, count, groups, np.ones((len(even), 2)))

    def __len__(self) -> int:
        return len(self.even)

    def take(self, rows: Flags | Ints | slice) -> "Archive":
        return Archive(*(getattr(self, column.name)[rows] for column in fields(self)))

    def extended(self, new: "Archive") -> "Archive":
        columns = (np.concatenate([getattr(self, one.name), getattr(new, one.name)]) for one in fields(self))
        return Archive(*(column[-CAPACITY:] for column in columns))
