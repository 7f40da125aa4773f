"""A private server in a child process, for work on one machine."""

import importlib.util
import os
import subprocess
import sys
import tempfile
import weakref
from contextlib import ExitStack
from pathlib import Path

from leadline_client.errors import LocalServerError
from leadline_client.local_names import LocalNames

READY = "Leadline is serving at "
SHUTDOWN_SECONDS = 15

_launched: "weakref.WeakSet[subprocess.Popen[str]]" = weakref.WeakSet()


def _let_go_of_pipes() -> None:
    """A forked child, such as a pool's, would hold the pipes open and so keep the servers alive."""
    for process in _launched:
        if process.stdin and not process.stdin.closed:
            with open(os.devnull, "wb") as nothing:
                os.dup2(nothing.fileno(), process.stdin.fileno(), inheritable=False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go_of_pipes)


class LocalServer:
    """Ends with this process even after a kill, because it watches a pipe that only this process holds open."""

    def __init__(self, database: str | os.PathLike[str] | None) -> None:
        if importlib.util.find_spec("leadline") is None:
            raise LocalServerError(
                "A local server needs the package `leadline`, and only its client is installed here. "
                "Install it from the root of Leadline's repository, or connect to a server with Client(url)."
            )
        if database == "":
            raise LocalServerError("The database's address is empty. Give a file's path, or None for a temporary one.")
        with ExitStack() as stack:
            self.names = LocalNames(database)
            stack.callback(self.names.close)
            if database is None:
                database = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="leadline-")), "leadline.db")
            log = stack.enter_context(tempfile.TemporaryFile())
            self._process = stack.enter_context(_launch(os.fspath(database), log.fileno()))
            _launched.add(self._process)
            stack.callback(self._end)
            url = self._await_url()
            if url is None:
                log.seek(0)
                said = log.read().decode(errors="replace").strip().removeprefix("Error: ")[-2000:]
                raise LocalServerError(f"The local server did not start. {said}")
            self.url = url
            self._resources = stack.pop_all()

    def close(self) -> None:
        self._resources.close()

    def _await_url(self) -> str | None:
        for line in self._process.stdout or ():
            if line.startswith(READY):
                return line.removeprefix(READY).strip()
        return None

    def _end(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(SHUTDOWN_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()


def _launch(database: str, log: int) -> "subprocess.Popen[str]":
    flags = ["--host=127.0.0.1", "--port=0", "--workers=1", "--log-level=warning"]
    return subprocess.Popen(
        # -P keeps the user's own modules, in the current folder, from shadowing those of the server.
        [sys.executable, "-P", "-m", "leadline", "serve", *flags, "--exit-with-stdin"],
        env=os.environ | {"LEADLINE_DATABASE": database},  # it may hold a password, and anyone can read a command line
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        text=True,
        start_new_session=True,  # Ctrl-C must not reach it: the client still has leases to give back
    )
