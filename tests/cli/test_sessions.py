import json
import socket
import subprocess
import sys
from importlib.metadata import version

import pytest

from leadline_client import SessionFailed, SessionPaused
from tests.bowl import PARAMETERS, bowl


def test_help_loads_no_heavy_library():
    trace = subprocess.run([sys.executable, "-X", "importtime", "-m", "leadline", "--help"], capture_output=True)
    loaded = {line.rpartition(b"|")[2].strip().decode() for line in trace.stderr.splitlines()}
    assert b"demo" in trace.stdout and "typer" in loaded
    assert not loaded & {"asyncio", "fastapi", "httpx", "numpy", "rich", "sqlalchemy"}


def test_the_version_is_printed(leadline):
    assert leadline("--version").out == f"leadline {version('leadline')}\n"


def test_methods_are_listed_alike_with_and_without_a_server(leadline, client, monkeypatch):
    assert leadline("methods", "--json").json() == client.methods()
    monkeypatch.delenv("LEADLINE_URL")
    assert leadline("methods", "--json").json() == client.methods()
    assert "2rdsa-lex-dp" in leadline("methods").out


def test_list_and_status_show_names_as_they_are(leadline, client):
    name = "[bold red] :smile: " + "long" * 20
    session = client.create(PARAMETERS, 20, name=name)
    best = session.optimize(bowl)
    assert name in leadline("list", "--status", "finished").out
    assert [each["id"] for each in leadline("list", "--search", ":smile:", "--json").json()] == [session.key]
    assert leadline("list", "--search", "not UTF-8: \udcff", "--json").json() == []
    shown = leadline("status", name).out
    assert shown.startswith(f"{name}: finished") and f"{best.params['b']:.6g}" in shown
    assert leadline("status", name, "--json").json()["x"] == session.details()["x"]


def test_a_session_is_steered(leadline, session):
    assert "paused" in leadline("pause", session.key).out
    assert leadline("resume", session.key, "--json").json()["status"] == "running"
    assert leadline("update", session.key).code == 2
    changed = leadline("update", session.key, "--budget", 50, "--parallelism", 4, "--json").json()
    assert (changed["budget"], changed["parallelism"]) == (50, 4)
    assert "stopped" in leadline("stop", session.key).out
    assert leadline("resume", session.key).code == 6


def test_deleting_needs_a_yes(leadline, session):
    assert leadline("delete", session.key).code == 2
    assert leadline("delete", session.key, "--yes").code == 0
    assert leadline("status", session.key).code == 4


def test_watch_follows_a_session_to_its_end(spawn, session):
    watch = spawn("watch", session.key, "--json")
    assert json.loads(watch.stdout.readline())["status"] == "running"
    best = session.optimize(bowl)
    assert json.loads(watch.stdout.readlines()[-1])["recommendation"]["x"] == best.x
    assert watch.wait(60) == 0


def test_watch_and_failures_show_why_a_session_paused_itself(leadline, client):
    session = client.create(PARAMETERS, 1000)
    with pytest.raises(SessionPaused):
        session.optimize(lambda evaluation: evaluation.params["speed"])
    watched = leadline("watch", session.key)
    assert watched.code == 1 and "KeyError: 'speed'" in watched.out
    assert "abandoned)" in watched.out
    assert leadline("failures", session.key, "--limit", 2).out.count("KeyError: 'speed'") == 2
    assert "paused by failures" in leadline("list", "--search", session.summary()["name"]).out
    assert leadline("ask", session.key).err.endswith(f"continues it. {session.summary()['reason']}\n")


def test_resuming_a_session_that_fails_again_is_no_success(leadline, client):
    session = client.create(PARAMETERS, budget=2, max_attempts=1)
    with pytest.raises(SessionFailed):
        session.optimize(lambda evaluation: None)
    ended = leadline("resume", session.key)
    assert ended.code == 1 and "Every evaluation failed" in ended.out


def test_a_narrow_range_far_from_zero_is_shown_with_enough_digits(leadline, client):
    session = client.create([{"name": "hertz", "min": 1_000_000, "max": 1_000_001, "start": 1_000_000.25}], 20)
    assert "1000000.25" in leadline("status", session.key).out


def test_an_address_with_a_path_is_not_taken_for_a_missing_session(leadline, server):
    ended = leadline("list", "--url", f"{server.url}/v1")
    assert ended.code == 3 and "address" in ended.err


def test_an_absent_server_has_its_own_exit_code(leadline, monkeypatch):
    monkeypatch.setattr("leadline.cli.options.RETRY_SECONDS", 0.1)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        ended = leadline("list", "--url", f"127.0.0.1:{held.getsockname()[1]}")
    assert ended.code == 3 and "leadline serve" in ended.err


def test_status_says_why_there_is_no_verdict(leadline, client):
    session = client.create(PARAMETERS, 23, method={"name": "1spsa", "gains": {"a": 0.01, "c": 1}}, validation=0)
    best = session.optimize(bowl)
    assert best.better_than_start is None
    assert best.verdict_reason in leadline("status", session.key).out
