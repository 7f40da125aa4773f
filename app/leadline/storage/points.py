"""Reads evaluations' points, which are stored with their loops."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from leadline.storage import loops
from leadline.storage.transaction import Transaction


class Planned(Protocol):
    """An evaluation, as far as finding its point needs it."""

    @property
    def id(self) -> int: ...

    @property
    def iteration(self) -> int: ...


def read(
    tx: Transaction, key: int, dimension: int, evaluations: Iterable[Planned], parameters: range
) -> dict[int, NDArray[np.float64]]:
    """Each point by its evaluation's id, cut to some of the parameters."""
    if not parameters:
        return dict.fromkeys((each.id for each in evaluations), np.empty(0))
    wanted = defaultdict(list)
    for each in evaluations:
        wanted[each.iteration].append(each.id)
    found: dict[int, NDArray[np.float64]] = {}
    for number, first_id, data in loops.points(tx, key, list(wanted), dimension):
        ids, points = wanted[number], np.frombuffer(data, "<f8").reshape(-1, dimension)
        # Indexing by a list copies, so the loop's bytes are freed.
        rows = points[[id - first_id for id in ids], parameters.start : parameters.stop]
        found.update(zip(ids, rows, strict=True))
    return found
