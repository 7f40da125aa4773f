"""Where long-polls wait for work. It only saves them from asking all the time: the database decides who gets what."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from leadline.service.schemas.definition import Definition


@dataclass(slots=True)
class Waiters:
    """The long-polls of one session."""

    definition: Definition
    size: int = 0  # asleep or asking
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


class LongPolls:
    def __init__(self) -> None:
        self.by_session: dict[int, Waiters] = {}

    @contextmanager
    def join(self, definition: Definition) -> Iterator[Waiters]:
        waiters = self.by_session.get(definition.key) or self.by_session.setdefault(definition.key, Waiters(definition))
        waiters.size += 1
        try:
            yield waiters
        finally:
            waiters.size -= 1
            if not waiters.size:
                del self.by_session[definition.key]

    def wake(self, key: int, count: float) -> None:
        if count and key in self.by_session:
            self.by_session[key].wake(count)

    def wake_all(self) -> None:
        for waiters in self.by_session.values():
            waiters.wake(len(waiters.sleepers))
