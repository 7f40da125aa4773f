"""A process that ends a worker's simulators when the worker is killed, and so cannot do that itself.

The worker tells it of each process group through a pipe, which closes however the worker ends. This file is also the
watchdog's script, and imports nothing of Leadline so that it starts at once.
"""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import Self

GRACE_SECONDS = 2.0  # between SIGTERM and SIGKILL


class Watchdog:
    def __enter__(self) -> Self:
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,  # a signal to the worker's whole group must not reach it
        )
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()

    def watch(self, group: int) -> None:
        self._send(group)

    def forget(self, group: int) -> None:
        self._send(-group)

    def _send(self, number: int) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # the work can go on without a watchdog
            self._process.stdin.write(b"%d\n" % number)


def _signal(groups: set[int], number: int) -> set[int]:
    """The groups that still exist."""
    reached = set()
    for group in groups:
        with suppress(OSError):
            (os.kill if sys.platform == "win32" else os.killpg)(group, number)
            reached.add(group)
    return reached


def _main() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a scheduler signals every process of a job, and kills them later
    groups: set[int] = set()
    for number in map(int, sys.stdin):
        groups = groups | {number} if number > 0 else groups - {-number}
    groups = _signal(groups, signal.SIGTERM)
    if sys.platform != "win32":
        deadline = time.monotonic() + GRACE_SECONDS
        while groups and time.monotonic() < deadline:
            time.sleep(0.05)
            groups = _signal(groups, 0)
        _signal(groups, signal.SIGKILL)


if __name__ == "__main__":
    _main()
