"""What the server and its proxy take in one request, learned from their refusals."""

import math
import re
import sys
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any, TypeVar

from leadline_client.errors import InvalidRequest
from leadline_client.messages import Json

Item = TypeVar("Item")
T = TypeVar("T")

# Just under the 1 MB that nginx takes by default. Parts of this size are as fast as larger ones.
FIRST_PART_BYTES = 900_000
SHORTEST_WAIT_SECONDS = 2.0  # a proxy that times out on this has lost its server
BYTES_A_NUMBER = 25  # the longest float in JSON, and its comma
_NAMED_LIMIT = re.compile(r"the limit (max_\w+) is ([0-9][0-9,]*)")


class WaitCutOff(Exception):
    """A proxy's timeout ended a long-poll that was to last these seconds."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds


class Limits:
    """They only ever fall. Every request is safe to repeat, and so it is safe to send a smaller one in its place."""

    def __init__(self) -> None:
        self._part_bytes = FIRST_PART_BYTES
        self._batch = sys.maxsize
        self._wait_seconds = math.inf

    def fit(self, asking: Json) -> Json:
        """An ask is for at most so many evaluations and so long a wait, so less will do."""
        return asking | {"count": min(asking["count"], self._batch), "wait": min(asking["wait"], self._wait_seconds)}

    async def in_parts(self, items: Sequence[Item], send: Callable[[Sequence[Item], int], Awaitable[T]]) -> list[T]:
        """The replies to `send(part, index of its first item)`. With no items there is one part, which is empty."""
        replies: list[T] = []
        first = 0
        while first < len(items) or not replies:
            part = items[first : self._end_of_part(items, first)]
            before = self._batch, self._wait_seconds
            try:
                replies.append(await send(part, first))
            except InvalidRequest as refusal:
                if not self._learn(refusal, part, *before):
                    raise
            except WaitCutOff as cut:
                self._wait_seconds = min(self._wait_seconds, cut.seconds / 2)
            else:
                first += len(part)
        return replies

    def _end_of_part(self, items: Sequence[Any], first: int) -> int:
        end = min(len(items), first + self._batch)
        if end - first > 1:
            size = 0
            for index in range(first, end):
                size += _size(items[index])
                if size > self._part_bytes:
                    return max(index, first + 1)
        return end

    def _learn(self, refusal: InvalidRequest, part: Sequence[Any], batch: int, wait_seconds: float) -> bool:
        """Whether a smaller request can be tried. `batch` and `wait_seconds` are what the refused one kept to."""
        named = _NAMED_LIMIT.search(refusal.detail) if refusal.code == "limit_exceeded" else None
        limit, amount = (named[1], int(named[2].replace(",", ""))) if named else ("", 0)
        if limit == "max_batch" and 0 < amount < batch:
            self._batch = amount
        elif limit == "max_wait_seconds" and amount < wait_seconds:
            self._wait_seconds = amount
        elif (refusal.status == 413 or limit == "max_json_values") and len(part) > 1:
            self._part_bytes = _size(part) // 2
        else:
            return False
        return True


def _size(value: Any) -> int:
    """About the bytes of its JSON, without the cost of writing that."""
    if isinstance(value, float | int):
        return BYTES_A_NUMBER
    if isinstance(value, str):
        return len(value) + 3
    if isinstance(value, dict | Mapping):
        return sum(len(str(key)) + 3 + _size(item) for key, item in value.items())
    if isinstance(value, list | tuple):
        return BYTES_A_NUMBER * len(value) if value and isinstance(value[0], float) else sum(map(_size, value))
    size = getattr(value, "size", 1)  # of an array
    return BYTES_A_NUMBER * (size if isinstance(size, int) else 1)
