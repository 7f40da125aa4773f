"""Real server processes for tests and benchmarks."""

import os
import socket
import subprocess
import sys
import tempfile
import time

import httpx

LEADLINE = (sys.executable, "-m", "leadline")


def clean_environment(**more):
    """This process's environment without the settings of whoever runs the tests."""
    return {name: value for name, value in os.environ.items() if not name.startswith("LEADLINE_")} | more


def eventually(condition, seconds=60):
    """Waits until `condition` returns something true, and returns that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Server:
    """`leadline serve` on loopback. It keeps its port over a restart, and ends with the process that started it."""

    def __init__(self, database, *flags, env=None, before_start=None, program=LEADLINE):
        self._program = program
        self.database, self.flags = str(database), [str(flag) for flag in flags]
        self.env, self.before_start = clean_environment(**env or {}), before_start
        self.port, self.url, self.process = 0, None, None
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115

    def launch(self):
        command = ["serve", "--port", str(self.port), "--database", self.database, "--exit-with-stdin", *self.flags]
        self.process = subprocess.Popen(
            [*self._program, *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            env=self.env,
            preexec_fn=self.before_start,
        )

    def wait_until_ready(self):
        line = self.process.stdout.readline()
        assert line.startswith("Leadline is serving at "), self.log
        self.url = line.split()[-1]
        self.port = int(self.url.rpartition(":")[2])
        httpx.get(f"{self.url}/healthz", timeout=60, trust_env=False, verify=False).raise_for_status()

    def start(self):
        self.launch()
        self.wait_until_ready()
        return self

    def kill(self):
        self.process.kill()
        return self._reap()

    def stop(self):
        self.process.terminate()
        return self._reap()

    def _reap(self):
        status = self.process.wait(60)
        self.process.stdin.close()
        self.process.stdout.close()
        return status

    @property
    def log(self):
        self._log.seek(0)
        return self._log.read()

    def __enter__(self):
        return self.start() if self.process is None else self

    def __exit__(self, *error):
        self.stop()
        self._log.close()
