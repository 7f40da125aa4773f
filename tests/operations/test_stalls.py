"""PostgreSQL that is frozen, or behind a pooler. These tests wait for real timeouts."""

import socket
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import httpx
import psycopg
import pytest

from leadline.storage import postgres_connection
from leadline.storage.address import connect
from leadline.storage.errors import Unavailable
from tests.operations.commands import leadline
from tests.postgres import Postgres
from tests.servers import Server, eventually
from tests.wire import SPEC, Api, Session, refusal, undisturbed

PROMISED_SECONDS = 20


def assert_all_are_refused(api, session):
    """More requests than the server has threads, so that they would add up if each waited in turn."""
    requests = [("GET", "/healthz"), ("GET", session.path), ("POST", f"{session.path}/ask")] * 10
    with ThreadPoolExecutor(len(requests)) as pool:
        for response in pool.map(lambda request: api.request(*request, timeout=PROMISED_SECONDS), requests):
            refusal(response, 503, "database_unavailable")
    assert api.get("/livez").status_code == 200


def assert_stops_in_time(server):
    server.process.terminate()
    assert server.process.wait(PROMISED_SECONDS) == 0


def test_a_frozen_postgresql_is_given_up_and_used_again_when_it_thaws(postgres, monkeypatch):
    with closing(connect(postgres.new_database())) as database:

        def usable():
            with suppress(Unavailable), database.read(), database.write():
                return True

        assert usable()
        with monkeypatch.context() as patch:
            patch.setattr(postgres_connection, "_BEGIN_SECONDS", 0.2)
            with postgres.frozen():
                for begin in (database.write, database.read):
                    with pytest.raises(Unavailable, match="stopped answering"), begin():
                        pass
        eventually(usable)


def test_a_slow_statement_is_not_taken_for_a_stall(postgres, monkeypatch):
    with closing(connect(postgres.new_database())) as database, database.read() as tx:
        monkeypatch.setattr(postgres_connection, "_BEGIN_SECONDS", 0.1)
        assert tx._cursor.execute("SELECT 1 FROM pg_sleep(0.6)").fetchall() == [(1,)]
        monkeypatch.undo()


@pytest.mark.installs
@pytest.mark.parametrize("workers", [1, 2])
def test_a_frozen_postgresql_gives_503_and_does_not_hold_up_the_exit(postgres, workers):
    spec = SPEC | {"budget": 20}
    with Server(postgres.new_database(), "--workers", workers) as server, Api(server.url) as api:
        session = api.create(**spec)
        session.work(loops=3)
        with postgres.frozen():
            assert_all_are_refused(api, session)
        # Each process has its own circuit breaker, and one of them may accept all of the checks that follow.
        time.sleep(2 * postgres_connection._PAUSE_SECONDS)
        eventually(lambda: all(api.get("/healthz", headers={"Connection": "close"}).is_success for _ in range(20)))
        session.work()
        assert session.iterates() == undisturbed(spec)
        with postgres.frozen():
            assert_stops_in_time(server)
        assert "Traceback" not in server.log


@pytest.mark.installs
def test_postgresql_stopped_behind_pgbouncer_gives_503_and_does_not_hold_up_the_exit():
    with ExitStack() as stack:
        postgres = stack.enter_context(Postgres())
        pooled = stack.enter_context(postgres.pgbouncer(postgres.new_database(), "session"))
        server = stack.enter_context(Server(pooled))
        api = stack.enter_context(Api(server.url))
        session = api.create()
        postgres.crash()
        assert_all_are_refused(api, session)
        postgres.start()
        eventually(lambda: api.post(f"{session.path}/ask").is_success)
        postgres.crash()
        time.sleep(2)  # for the sweep to reach the pooler's queue
        assert_stops_in_time(server)


@pytest.mark.installs
def test_the_exit_is_on_time_whatever_holds_it_up(tmp_path):
    with Server(tmp_path / "db") as server, closing(sqlite3.connect(tmp_path / "db")) as rival:
        rival.execute("BEGIN IMMEDIATE")
        with closing(socket.create_connection(("127.0.0.1", server.port))) as unfinished:
            unfinished.sendall(b"POST /v1/sessions HTTP/1.1\r\nHost: localhost\r\nContent-Length: 10\r\n\r\n{")
            assert httpx.get(f"{server.url}/healthz", timeout=PROMISED_SECONDS, trust_env=False).status_code == 503
            assert_stops_in_time(server)


@pytest.mark.installs
@pytest.mark.parametrize("mode", ["session", "transaction"])
def test_replicas_share_a_session_through_pgbouncer(postgres, mode):
    spec = SPEC | {"budget": 400, "parallelism": 4}
    with ExitStack() as stack:
        pooled = stack.enter_context(postgres.pgbouncer(postgres.new_database(), mode))
        servers = [stack.enter_context(Server(pooled)) for _ in range(2)]
        apis = [stack.enter_context(Api(server.url)) for server in servers]
        session = apis[0].create(**spec)
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda api: Session(api, session.id).work(count=2), apis * 2))
        assert session.iterates() == undisturbed(spec)
        assert not any('"error"' in server.log for server in servers)


@pytest.mark.installs
def test_through_pgbouncer_each_transaction_has_its_settings_and_leaves_none(postgres):
    direct = postgres.new_database()
    with psycopg.connect(direct, autocommit=True) as connection:
        connection.execute(f"ALTER DATABASE {direct.rpartition('/')[2]} SET synchronous_commit = off")
    question = "SELECT current_setting('synchronous_commit'), current_setting('lock_timeout')"
    with postgres.pgbouncer(direct, "transaction") as pooled, closing(connect(pooled)) as database:
        for _ in range(10):
            with database.write() as tx:
                assert tx._cursor.execute(question).fetchone() == ("on", "200ms")
            with psycopg.connect(pooled) as another_program:
                assert another_program.execute(question).fetchone() == ("off", "0")


@pytest.mark.installs
def test_pgbouncer_in_statement_mode_is_refused_with_the_reason(postgres):
    with postgres.pgbouncer(postgres.new_database(), "statement") as pooled:
        assert "statement pooling" in leadline("serve", "--port", 0, "--database", pooled, status=3)
