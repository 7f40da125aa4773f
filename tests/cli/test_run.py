import json
import shlex
import signal
import uuid

import psutil
import pytest

from leadline_client import AsyncClient
from tests.bowl import COMMAND, PARAMETERS, bowl
from tests.cli.processes import has_ended
from tests.servers import eventually

STUDY = {"name": "bowl", "parameters": PARAMETERS, "budget": 30, "method": "1spsa", "seed": 1, "lease_seconds": 3600}


def write_study(folder, **changes):
    (folder / "study.json").write_text(json.dumps(STUDY | changes))


@pytest.fixture
def name(server, monkeypatch):
    """A study's name on the shared server, which stands in for the one that each `leadline run` would start."""

    async def local(database):
        return AsyncClient(server.url)

    monkeypatch.setattr(AsyncClient, "local", local)
    return uuid.uuid4().hex


def hanging_after(runs):
    """A simulator that counts its runs, and hangs from a given one on."""
    script = f"echo >> runs; [ $(wc -l < runs) -le {runs} ] || exec sh -c 'touch $$.pid; exec sleep 600'"
    return ["sh", "-c", f"{script}; {shlex.join(COMMAND)}"]


def test_a_run_goes_on_after_ctrl_c_and_after_a_kill_as_if_undisturbed(spawn, leadline, client, tmp_path):
    write_study(tmp_path, second_copies=False)
    for runs, number in [(5, signal.SIGINT), (12, signal.SIGKILL)]:
        run = spawn("run", "study.json", "--", *hanging_after(runs))
        hanging = eventually(lambda: next(tmp_path.glob("*.pid"), None))
        children = [child.pid for child in psutil.Process(run.pid).children()]
        run.send_signal(number)
        assert run.wait(60) == (130 if number == signal.SIGINT else -number)
        eventually(lambda children=children: all(map(has_ended, children)))
        hanging.unlink()

    ended = leadline("run", "study.json", "--json", "--", *hanging_after(1000))
    assert "Resuming bowl after 11 evaluations" in ended.err
    details = ended.json()
    undisturbed = client.create(**STUDY | {"name": None}).optimize(bowl)
    assert details["recommendation"]["x"] == pytest.approx(undisturbed.x, rel=1e-9)
    assert len((tmp_path / "runs").read_text()) == details["evaluations"]["done"] + 2


def test_a_mended_simulator_goes_on_with_other_jobs_and_budget_but_not_another_study(leadline, name, tmp_path):
    write_study(tmp_path, name=name, budget=60)
    failed = leadline("run", "study.json", "-j", 2, "--", "false")
    assert failed.code == 1 and "the same command goes on" in failed.err
    assert "/60 paused" in failed.err  # the progress bar's last state

    write_study(tmp_path, name=name, budget=80)
    (tmp_path / "all.db").touch()
    mended = leadline("run", "study.json", "-j", 3, "--database", "all.db", "--", *COMMAND)
    assert "leadline export study.json --database all.db" in mended.err  # the database may hold other studies
    assert mended.code == 0 and "of 80 evaluations" in mended.out and "recommended" in mended.out

    write_study(tmp_path, name=name, budget=80, direction="maximize")
    changed = leadline("run", "study.json", "--", *COMMAND)
    assert changed.code == 6 and "direction" in changed.err


def test_a_failed_study_is_tried_again(leadline, name, client, tmp_path):
    write_study(tmp_path, name=name, budget=2, method="auto", max_attempts=1)
    assert leadline("run", "study.json", "--", "false").code == 1
    failed_at = client.session(name).summary()["updated_at"]
    again = leadline("run", "study.json", "--", "false")
    assert again.code == 1 and "Every evaluation failed" in again.err
    assert client.session(name).summary()["updated_at"] > failed_at


@pytest.mark.parametrize(
    ("study", "mistake"), [("absent.toml", "absent.toml"), ("study.json", "{aa}"), ("kept.sqlite", "is a database")]
)
def test_a_mistake_is_named_and_makes_no_database(leadline, tmp_path, study, mistake):
    write_study(tmp_path)
    (tmp_path / "kept.sqlite").write_bytes(b"SQLite format 3\0\x10\0\x02\x02")
    ended = leadline("run", study, "--", "echo", "{aa}")
    assert ended.code == 2 and mistake in ended.err
    assert list(tmp_path.glob("*.db")) == []
