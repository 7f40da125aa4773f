"""Ending in good order on Ctrl-C, SIGTERM or a closed terminal."""

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any, TypeVar

import typer

from leadline.cli.terminal import note

T = TypeVar("T")


def run_until_signal(work: Coroutine[Any, Any, T], farewell: str = "") -> T:
    """Run `work`. A signal cancels it, and after its clean-up the command exits as shells expect."""
    received: list[int] = []

    async def guarded() -> T:
        task = asyncio.ensure_future(work)

        def cancel(number: int, _: object) -> None:
            # Supervisors often signal twice, and that must not cut short a clean-up that takes seconds at most.
            if not received and not task.done():
                task.get_loop().call_soon_threadsafe(task.cancel)
            received.append(number)

        for number in _ending_signals():
            signal.signal(number, cancel)
        return await task

    handlers = {number: signal.getsignal(number) for number in _ending_signals()}
    try:
        return asyncio.run(guarded())
    except asyncio.CancelledError:
        if farewell:
            note(farewell)
        raise typer.Exit(128 + received[0]) from None
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _ending_signals() -> list[int]:
    hang_up = getattr(signal, "SIGHUP", None)
    if hang_up is None or signal.getsignal(hang_up) == signal.SIG_IGN:  # as under nohup
        return [signal.SIGINT, signal.SIGTERM]
    return [signal.SIGINT, signal.SIGTERM, hang_up]
