"""Tells a broken worker from a failing point, so that one bad machine cannot use up every evaluation's attempts.

It lives in memory alone: a replica that knows less costs a few more failed attempts, and nothing else.
"""

import math
from collections.abc import Iterable

_FAILURES_IN_A_ROW = 3
_NEARBY_SECONDS = 10.0  # after its last result, in which a worker is expected to ask again
_REMEMBERED = 10_000


class Health:
    def __init__(self) -> None:
        self._streaks: dict[str, int] = {}  # failures since each worker's last result
        self._last_result: tuple[str | None, float] = (None, -math.inf)

    def failed(self, worker: str | None) -> None:
        if worker is not None:
            self._streaks[worker] = self._streaks.pop(worker, 0) + 1
            if len(self._streaks) > _REMEMBERED:
                del self._streaks[next(iter(self._streaks))]

    def succeeded(self, worker: str | None, now: float) -> None:
        self._streaks.pop(worker or "", None)
        self._last_result = worker, now

    def is_outdone(self, worker: str | None, holders: Iterable[str | None], now: float) -> bool:
        """Whether this worker keeps failing while another is at hand that does not."""
        if not self._keeps_failing(worker):
            return False
        last, at = self._last_result
        nearby = [last] if now - at < _NEARBY_SECONDS else []
        return not all(map(self._keeps_failing, [*nearby, *holders]))

    def _keeps_failing(self, worker: str | None) -> bool:
        return self._streaks.get(worker or "", 0) >= _FAILURES_IN_A_ROW
