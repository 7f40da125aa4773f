"""Reads evaluations' points, which are stored with their loops."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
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
    tx: Transaction, key: int, width: int, evaluations: Iterable[Planned], columns: range
) -> dict[int, NDArray[np.float64]]:
    """Each point by its evaluation's id, cut to some of its `width` columns."""
    if not columns:
        return dict.fromkeys((each.id for each in evaluations), np.empty(0))
    wanted = defaultdict(list)
    for each in evaluations:
        wanted[each.iteration].append(each.id)
    found: dict[int, NDArray[np.float64]] = {}
    for number, first_id, data in loops.points(tx, key, list(wanted), width):
        ids = wanted[number]
        if data:
            points = np.frombuffer(data, "<f8").reshape(-1, width)
            # Indexing by a list copies, so the loop's bytes are freed.
            rows = points[[id - first_id for id in ids], columns.start : columns.stop]
            found.update(zip(ids, rows, strict=True))
            continue
        part = lru_cache(maxsize=1)(partial(loops.part, tx, key, number))
        for id in sorted(ids):
            start = 8 * ((id - first_id) * width + columns.start)
            found[id] = np.frombuffer(_bytes_between(part, start, start + 8 * len(columns)), "<f8")
    return found


def _bytes_between(part: Callable[[int], bytes], start: int, stop: int) -> bytes:
    size = loops.PART_BYTES
    indices = range(start // size, (stop - 1) // size + 1)
    return b"".join(part(index)[max(start - index * size, 0) : stop - index * size] for index in indices)
