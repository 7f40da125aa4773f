"""A worker with several jobs may get a second copy of an evaluation that it already holds."""

import subprocess
import sys
import threading

import pytest

from leadline_client import EvaluationFailed
from tests.bowl import PARAMETERS, bowl
from tests.servers import eventually

HANGS_ONCE = """
import sys, threading
from leadline_client import Client

def simulator(evaluation):
    if (evaluation.id, evaluation.attempt) == (1, 1):
        threading.Event().wait()
    return sum(evaluation.x)

Client(sys.argv[1]).session(sys.argv[2]).optimize(simulator, jobs=4)
"""


@pytest.fixture
def session(client):
    return client.create(PARAMETERS, budget=20, method="1spsa", seed=1, lease_seconds=3)


def test_a_run_that_hangs_holds_up_neither_the_session_nor_the_end_of_the_script(server, session):
    ended = subprocess.run([sys.executable, "-c", HANGS_ONCE, server.url, session.key], capture_output=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (0, b"")
    summary = session.summary()
    assert summary["status"] == "finished" and summary["evaluations"]["second_copies"] >= 1


def test_the_copy_is_still_renewed_after_the_first_run_has_failed(session):
    copied = threading.Event()

    def expiries():
        return [lease["lease_expires_at"] for loop in session.loops() for lease in loop["leases"] if lease["id"] == 1]

    def simulator(evaluation):
        if (evaluation.id, evaluation.attempt) == (1, 1):
            copied.wait(60)
            raise EvaluationFailed("too late")
        if evaluation.id == 1 and not copied.is_set():
            copied.set()
            after_the_failure = eventually(lambda: list(session.failures()) and expiries())
            eventually(lambda: expiries() != after_the_failure)
        return bowl(evaluation)

    session.optimize(simulator, jobs=2)
    assert [row["error"] for row in session.failures()] == ["too late"]
