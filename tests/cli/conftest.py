import json
import logging
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import dataclass

import pytest

from leadline.cli.main import main
from leadline_client import Client
from tests.bowl import PARAMETERS


@dataclass
class Ended:
    code: int
    out: str
    err: str

    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def client(server, monkeypatch):
    monkeypatch.setenv("LEADLINE_URL", server.url)
    with Client() as client:
        yield client


@pytest.fixture
def session(client):
    return client.create(PARAMETERS, budget=20, method="1spsa", seed=1)


@pytest.fixture
def leadline(monkeypatch, capsys, tmp_path):
    """Runs a command in this process, which saves the start of an interpreter."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    log = logging.getLogger("leadline_client")

    def leadline(*arguments):
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as ended:
            patch.setattr(sys, "argv", ["leadline", *map(str, arguments)])
            patch.setattr(log, "handlers", [])
            patch.setattr(log, "propagate", True)
            main()
        return Ended(ended.value.code, *capsys.readouterr())

    return leadline


@pytest.fixture
def spawn(tmp_path):
    """Starts a command as a process of its own."""
    with ExitStack() as stack:

        def spawn(*arguments):
            command = [sys.executable, "-m", "leadline", *arguments]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, **pipes))
            stack.callback(process.terminate)
            return process

        yield spawn
