"""One run of a program, in a process group of its own."""

import asyncio
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from leadline.cli.work.watchdog import GRACE_SECONDS, Watchdog

STDIN, STDOUT, STDERR = 0, 1, 2

KEPT_OUTPUT_BYTES = 4 << 20  # the last line may be a gradient of 100,000 numbers
KEPT_ERROR_BYTES = 4 << 10


@dataclass(frozen=True, slots=True)
class Finished:
    exit_code: int | None  # None after a time-out
    output: bytes  # the end of standard output
    errors: bytes  # the end of standard error


class _Listener(asyncio.SubprocessProtocol):
    def __init__(self, kept_output: int) -> None:
        self._kept = {STDOUT: kept_output, STDERR: KEPT_ERROR_BYTES}
        self.tails = {STDOUT: bytearray(), STDERR: bytearray()}
        self.exited = asyncio.Event()
        self.drained = asyncio.Event()

    def pipe_data_received(self, fd: int, data: bytes | str) -> None:
        assert isinstance(data, bytes)
        tail = self.tails[fd]
        tail += data
        excess = len(tail) - self._kept[fd]
        if excess > 0:
            del tail[: excess - excess % 2]  # an even number, in case the text is UTF-16

    def process_exited(self) -> None:
        self.exited.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self.drained.set()


async def run_process(
    arguments: Sequence[str],
    stdin: bytes,
    timeout: float | None,
    *,
    folder: Path | None = None,
    watchdog: Watchdog | None = None,
    kept_output: int = KEPT_OUTPUT_BYTES,
) -> Finished:
    """Run a program to its end. However this returns or is cancelled, no process of its group is left."""
    process, listener = await _start(arguments, folder, kept_output)
    try:
        if watchdog:
            watchdog.watch(process.get_pid())
        _feed(process, stdin)
        in_time = await _happens(listener.exited, timeout)
        if in_time:
            await _happens(listener.drained, GRACE_SECONDS)  # something it left running may hold the pipes open
    finally:
        await _end_group(process, listener)
        if watchdog:
            watchdog.forget(process.get_pid())
    exit_code = process.get_returncode() if in_time else None
    return Finished(exit_code, bytes(listener.tails[STDOUT]), bytes(listener.tails[STDERR]))


async def _start(
    arguments: Sequence[str], folder: Path | None, kept_output: int
) -> tuple[asyncio.SubprocessTransport, _Listener]:
    loop = asyncio.get_running_loop()
    listen = partial(_Listener, kept_output)
    starting = asyncio.create_task(loop.subprocess_exec(listen, *arguments, cwd=folder, start_new_session=True))
    try:
        return await asyncio.shield(starting)
    except asyncio.CancelledError:
        with suppress(OSError):
            await _end_group(*await starting)  # asyncio itself would end the program, but not its children
        raise


def _feed(process: asyncio.SubprocessTransport, stdin: bytes) -> None:
    pipe = process.get_pipe_transport(STDIN)
    assert isinstance(pipe, asyncio.WriteTransport)
    if not pipe.is_closing():
        pipe.write(stdin)
        pipe.close()


async def _happens(event: asyncio.Event, timeout: float | None) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout):
            await event.wait()
    return event.is_set()


async def _end_group(process: asyncio.SubprocessTransport, listener: _Listener) -> None:
    try:
        if not listener.drained.is_set():
            _signal_group(process, kill=False)  # a chance to remove scratch files and return licences
            await _happens(listener.drained, GRACE_SECONDS)
    finally:
        _signal_group(process, kill=True)
        await _happens(listener.exited, GRACE_SECONDS)
        process.close()


def _signal_group(process: asyncio.SubprocessTransport, *, kill: bool) -> None:
    with suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.get_pid(), signal.SIGKILL if kill else signal.SIGTERM)
