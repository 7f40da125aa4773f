"""Ends a server process: gracefully if it can, and on time in any case."""

import asyncio
import logging
import os
import signal
import threading
from collections.abc import Callable
from types import FrameType

log = logging.getLogger(__name__)

# The manual promises an exit within 20 seconds. Open requests get most of that, and closing the database the rest.
DRAIN_SECONDS, _EXIT_SECONDS = 15, 18


def on_signal(drain: Callable[[], None]) -> None:
    """uvicorn waits for open requests before it ends the lifespan, so long-polls must end on the signal itself."""
    loop = asyncio.get_running_loop()
    uvicorns = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def begin() -> None:
        deadline = threading.Timer(_EXIT_SECONDS, _exit_now)
        deadline.daemon = True
        deadline.start()
        drain()

    def handle(number: int, frame: FrameType | None) -> None:
        loop.call_soon_threadsafe(begin)
        if callable(handler := uvicorns[signal.Signals(number)]):
            handler(number, frame)

    for number in uvicorns:
        signal.signal(number, handle)


def stop_after(wait: Callable[[], object]) -> None:
    """Shuts this process down gracefully when `wait` returns."""

    def watch() -> None:
        wait()
        signal.raise_signal(signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


def _exit_now() -> None:
    """A thread is stuck in the database or in a long step. Whatever was acknowledged is committed already."""
    log.warning("stopped without waiting any longer for the database or a method's step")
    os._exit(0)
