"""Where long-polls wait for work. It only saves them from asking all the time: the database decides who gets what."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from leadline.service.definition import Definition


@dataclass(slots=True)
class Room:
    """The long-polls of one session."""

    definition: Definition
    visitors: int = 0  # asleep or asking
    calls: int = 0  # counts the wake-ups, so that one which comes during an ask is not missed
    sleepers: dict["asyncio.Future[bool]", None] = field(default_factory=dict)  # longest first

    async def sleep(self, seconds: float) -> bool:
        """True if woken in time."""
        loop = asyncio.get_running_loop()
        sleeper: asyncio.Future[bool] = loop.create_future()
        self.sleepers[sleeper] = None
        alarm = loop.call_later(seconds, lambda: None if sleeper.done() else sleeper.set_result(False))
        try:
            return await sleeper
        finally:
            alarm.cancel()
            self.sleepers.pop(sleeper, None)

    def wake(self, count: float) -> None:
        while count > 0 and self.sleepers:
            sleeper = next(iter(self.sleepers))
            del self.sleepers[sleeper]
            if not sleeper.done():
                sleeper.set_result(True)
                count -= 1
        if count > 0:
            self.calls += 1


class Waiting:
    def __init__(self) -> None:
        self.rooms: dict[int, Room] = {}

    @contextmanager
    def visit(self, definition: Definition) -> Iterator[Room]:
        room = self.rooms.get(definition.key) or self.rooms.setdefault(definition.key, Room(definition))
        room.visitors += 1
        try:
            yield room
        finally:
            room.visitors -= 1
            if not room.visitors:
                del self.rooms[definition.key]

    def wake(self, key: int, count: float) -> None:
        if count and key in self.rooms:
            self.rooms[key].wake(count)

    def wake_all(self) -> None:
        for room in self.rooms.values():
            room.wake(len(room.sleepers))
