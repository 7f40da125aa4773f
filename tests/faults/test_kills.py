"""Runs in which real processes die, and which still end as the undisturbed run does."""

import json
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import psycopg

from tests.faults import worker
from tests.faults.relay import Relay
from tests.postgres import Postgres
from tests.servers import Server, eventually
from tests.wire import SPEC, Api, Session, refusal, undisturbed

PARAMETERS = [{"name": f"x{i}", "start": 3, "min": -5, "max": 5} for i in range(3)]
FRAGILE = SPEC | {"parameters": PARAMETERS, "lease_seconds": 1, "max_attempts": 100, "parallelism": 4}


class Fleet:
    def __init__(self, folder, session, urls):
        self._folder, self._arguments, self._processes = folder, [session, *urls], []

    def __enter__(self):
        for _ in range(3):
            self._hire()
        return self

    def _hire(self):
        log = self._folder / f"worker-{len(self._processes)}.log"
        self._processes.append(subprocess.Popen([sys.executable, worker.__file__, log, *self._arguments]))

    def replace_one(self):
        self._processes[-3].kill()
        self._hire()

    def finish(self):
        assert [process.wait(120) for process in self._processes[-3:]] == [0, 0, 0]

    def receipts(self):
        lines = [line for log in self._folder.glob("worker-*") for line in log.read_text().splitlines(keepends=True)]
        return [receipt for line in lines if line.endswith("\n") for receipt in json.loads(line)]

    def __exit__(self, *error):
        for process in self._processes:
            process.kill()
            process.wait()


def wait_for(session, done):
    def reached():
        try:
            response = session.api.get(f"{session.path}/summary")
        except httpx.TransportError:
            return False
        return response.is_success and response.json()["evaluations"]["done"] >= done

    eventually(reached, 120)


def assert_undisturbed(session, spec, fleet):
    assert session.get()["status"] == "finished", session.get()["reason"]
    assert session.iterates() == undisturbed(spec, worker.simulate)
    rows, counts = session.everything("evaluations"), session.counts()
    assert [(row["id"], row["value"]) for row in rows] == [
        (id, worker.simulate(row["x"], row["seed"])) for id, row in enumerate(rows, 1)
    ]
    assert (counts["done"], counts["failed"], counts["leased"]) == (len(rows), 0, 0)
    assert len(rows) <= spec["budget"]
    receipts = fleet.receipts()
    assert {receipt["outcome"] for receipt in receipts} == {"accepted", "duplicate"}
    # A result that was acknowledged and then lost would be accepted a second time.
    assert set(Counter(each["id"] for each in receipts if each["outcome"] == "accepted").values()) == {1}


def test_killing_the_server_and_its_workers_in_mid_loop_changes_no_bit(tmp_path):
    spec = FRAGILE | {"method": "2rdsa-lex-dp", "budget": 700}
    with Server(tmp_path / "db") as server, Api(server.url) as api:
        session = api.create(**spec)
        with Fleet(tmp_path, session.id, [server.url]) as fleet:
            for done in (40, 250, 450):
                wait_for(session, done)
                fleet.replace_one()
                server.kill()
                server.start()
            fleet.finish()
            assert_undisturbed(session, spec, fleet)


def test_two_replicas_lose_nothing_to_kills_a_database_crash_and_dropped_replies(tmp_path):
    spec = FRAGILE | {"method": "auto", "budget": 600}
    with ExitStack() as stack:
        postgres = stack.enter_context(Postgres())
        database = postgres.new_database()
        replicas = [stack.enter_context(Server(database)) for _ in range(2)]
        relays = [stack.enter_context(Relay(replica.port, share=0.1)) for replica in replicas]
        api = stack.enter_context(Api(replicas[0].url))
        session = api.create(**spec)
        fleet = stack.enter_context(Fleet(tmp_path, session.id, [relay.url for relay in relays]))

        wait_for(session, 30)
        postgres.crash()
        for response in (api.post(f"{session.path}/ask"), api.get(session.path), api.get("/healthz")):
            refusal(response, 503, "database_unavailable")
            assert response.headers["retry-after"] == "1"
        assert api.get("/livez").status_code == 200
        postgres.start()
        for replica, done in zip(replicas, (120, 300), strict=True):
            wait_for(session, done)
            fleet.replace_one()
            replica.kill()
            replica.start()
        fleet.finish()
        assert all(relay.dropped for relay in relays)
        assert_undisturbed(session, spec, fleet)


def test_a_restart_rebuilds_the_hessian_from_a_checkpoint_and_the_measurements(database):
    spec = SPEC | {"method": {"name": "2spsa", "solver": "woodbury"}, "budget": 1000}
    with Server(database) as server, Api(server.url) as api:
        session = api.create(**spec)
        session.work(worker.simulate, loops=215)
        hessian = session.get("/hessian")
        server.kill()
        server.start()
        assert session.get("/hessian") == hessian
        session.work(worker.simulate)
        assert session.iterates() == undisturbed(spec, worker.simulate)


def test_a_name_that_another_replica_gave_to_a_new_session_is_followed(database):
    with Server(database) as one, Server(database) as other, Api(one.url) as first, Api(other.url) as second:
        old = first.create(name="study", budget=4)
        seen_by_second = Session(second, "study")
        assert seen_by_second.work()["status"] == "finished"
        old.patch(budget=8)
        assert seen_by_second.ask_ids() == [5]
        first.delete(old.path)
        new = first.create(name="study")
        assert (seen_by_second.ask_ids(), seen_by_second.get()["id"]) == ([1], new.id)


def test_a_session_that_a_frozen_replica_has_locked_holds_up_no_other(postgres):
    with Server(postgres.new_database()) as server, Api(server.url) as api, ThreadPoolExecutor() as pool:
        locked, other = api.create(), api.create(budget=40)
        with psycopg.connect(server.database) as frozen:
            frozen.execute("SELECT 1 FROM sessions WHERE id = %s FOR UPDATE", [locked.id])
            waiting = pool.submit(locked.ask_ids)
            assert other.work()["status"] == "finished"
            assert not waiting.done()
        assert waiting.result() == [1]
