"""Threads for simulators, which a run that hangs cannot hold on to."""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")


class DaemonThreads(Executor):
    """Python waits for a `ThreadPoolExecutor` as it exits, so one hung run would keep a finished script alive."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._started = 0
        self._calls: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future: Future[T] = Future()
        self._calls.put((future, partial(fn, *args, **kwargs)))
        if self._started < self._limit:
            threading.Thread(target=self._serve, name=f"leadline-simulator-{self._started}", daemon=True).start()
            self._started += 1
        return future

    def close(self) -> None:
        """Each thread ends once it is idle."""
        for _ in range(self._started):
            self._calls.put(None)

    def _serve(self) -> None:
        for future, call in iter(self._calls.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except BaseException as error:
                    future.set_exception(error)
