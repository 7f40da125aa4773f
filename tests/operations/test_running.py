import json
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
from prometheus_client.parser import text_string_to_metric_families

from tests.operations.commands import leadline
from tests.servers import Server, eventually
from tests.wire import SPEC, Api, Session, undisturbed


def metrics(api):
    families = text_string_to_metric_families(api.get("/metrics").text)
    return {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}


def test_sigterm_ends_long_polls_and_exits_cleanly(tmp_path):
    with Server(tmp_path / "db") as server, Api(server.url) as api, ThreadPoolExecutor() as pool:
        session = api.create(lease_seconds=1000)
        session.ask(count=2)
        poll = pool.submit(session.post, "/ask", wait=300)
        eventually(lambda: session.get()["warnings"])
        assert server.stop() == 0
        assert poll.result() == {"status": "running", "evaluations": []}
        assert [file.name for file in tmp_path.iterdir()] == ["db"]


def test_several_processes_serve_one_session_and_count_as_one(database):
    spec = SPEC | {"budget": 200, "parallelism": 4}
    with Server(database, "--workers", "2") as server:
        eventually(lambda: server.log.count('"started"') == 2)
        with Api(server.url) as api:
            api.headers["Connection"] = "close"  # so that requests spread over the processes
            session = api.create(**spec)
            with ThreadPoolExecutor() as pool:
                list(pool.map(lambda _: session.work(count=2), range(4)))
                list(pool.map(lambda _: api.get("/livez"), range(40)))
            assert session.iterates() == undisturbed(spec)
            eventually(lambda: metrics(api)["leadline_requests_total", "GET", "/livez", "200"] == 40)
            assert metrics(api)["leadline_evaluations", "done"] == session.counts()["done"]
            assert metrics(api)["leadline_sessions", "finished"] == 1
        children = psutil.Process(server.process.pid).children()
        server.kill()
        eventually(lambda: not any(each.is_running() and each.status() != "zombie" for each in children))


def test_logs_are_json_and_carry_the_requests_id(server):
    with Api(server.url) as api:
        assert api.get("/v1/methods", headers={"X-Request-Id": "mine-1"}).headers["x-request-id"] == "mine-1"
        drawn = api.get("/v1/sessions/nobody", headers={"X-Request-Id": "<no>"}).headers["x-request-id"]
    eventually(lambda: drawn in server.log)
    lines = {line.get("request_id"): line for line in map(json.loads, server.log.splitlines())}
    assert (lines["mine-1"]["path"], lines[drawn]["status"]) == ("/v1/methods", 404)


def test_a_backup_of_a_live_database_serves_on_from_where_it_was_taken(server, tmp_path):
    spec = SPEC | {"budget": 20}
    with Api(server.url) as api:
        session = api.create(**spec)
        session.work(loops=4)
        leadline("backup", tmp_path / "copy", "--database", server.database)
        session.work()
    assert "overwrites nothing" in leadline("backup", tmp_path / "copy", "--database", server.database, status=6)
    assert "no database" in leadline("backup", tmp_path / "new", "--database", tmp_path / "typo", status=4)
    assert [file.name for file in tmp_path.iterdir()] == ["copy"]
    with closing(sqlite3.connect(tmp_path / "copy")) as copy:
        assert copy.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    with Server(f"sqlite:///{tmp_path}/copy") as restored, Api(restored.url) as api:
        session = Session(api, session.id)
        assert session.get()["iteration"] == 4
        session.work()
        assert session.iterates() == undisturbed(spec)


def test_a_port_in_use_is_explained(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        message = leadline("serve", "--port", taken.getsockname()[1], "--database", tmp_path / "db", status=2)
    assert "already in use" in message
