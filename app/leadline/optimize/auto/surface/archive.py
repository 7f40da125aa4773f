"""The most recent measurements, which are all that the model is fitted to."""

from dataclasses import dataclass, fields

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Ints
from leadline.optimize.auto.design import Readings
from leadline.optimize.auto.region import Region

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

    def __len__(self) -> int:
        return len(self.even)

    def take(self, rows: Flags | Ints | slice) -> "Archive":
        return Archive(*(getattr(self, column.name)[rows] for column in fields(self)))

    def extended(self, new: "Archive") -> "Archive":
        columns = (np.concatenate([getattr(self, one.name), getattr(new, one.name)]) for one in fields(self))
        return Archive(*(column[-CAPACITY:] for column in columns))
