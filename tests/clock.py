"""Runs `leadline` with a database clock that stands still until a test moves it."""

import os
import sys
import time
from pathlib import Path

import httpx

from tests.servers import Server

STEP = 4.0  # a server takes a longer leap for an outage


class Clock:
    def __init__(self, folder):
        self._file = folder / "clock"
        self._servers = []
        self._set(float(int(time.time())))

    def _set(self, now):
        self.now = now
        self._file.with_suffix(".new").write_text(repr(now))
        self._file.with_suffix(".new").replace(self._file)

    def server(self, database, *flags):
        path = os.pathsep.join([str(Path(__file__).parent.parent), *filter(None, [os.environ.get("PYTHONPATH")])])
        environment = {"TEST_CLOCK": str(self._file), "PYTHONPATH": path}
        self._servers.append(Server(database, *flags, env=environment, program=(sys.executable, "-m", "tests.clock")))
        return self._servers[-1]

    def tick(self, seconds):
        """Time passes while the servers serve."""
        end = self.now + seconds
        while self.now < end:
            self._set(min(self.now + STEP, end))
            for server in self._servers:
                httpx.get(f"{server.url}/healthz", trust_env=False, verify=False).raise_for_status()

    def leap(self, seconds):
        """Time passes while the servers are down, or frozen."""
        self._set(self.now + seconds)


def _use_the_tests_clock(kind):
    begin = kind._begin

    def begin_at_that_time(self, cursor, *, writing):
        begin(self, cursor, writing=writing)
        return float(Path(os.environ["TEST_CLOCK"]).read_text())

    kind._begin = begin_at_that_time


if __name__ == "__main__":
    from leadline.cli.main import main
    from leadline.storage.postgres import PostgreSQL
    from leadline.storage.sqlite import SQLite

    _use_the_tests_clock(SQLite)
    _use_the_tests_clock(PostgreSQL)
    main()
