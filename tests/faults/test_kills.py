"""Runs that are changed on the way and in which real processes die, and which still end as the undisturbed run does."""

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
from tests.wire import SPEC, Api, Session, body, refusal, undisturbed

PARAMETERS = [{"name": f"x{i}", "start": 3, "min": -5, "max": 5} for i in range(3)]
FRAGILE = SPEC | {"parameters": PARAMETERS, "lease_seconds": 1, "max_attempts": 100, "parallelism": 4}
CHANGED = ["measurements", "exclude", "budget", "validation", "stop", "parameters"]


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


def add_runs(session, budget):
    points = [[a, b, c] for a in (-6, 2) for b in (0, 3) for c in (-1, 1)]
    session.post("/measurements", measurements=[{"x": x, "value": worker.simulate(x, 0)} for x in points])
    session.post("/exclude", ids=[-2, 1])


def widen(session, budget):
    body(
        session.patch(parameters=[{"name": "x0", "min": -9}], budget=budget + 20, validation=12, stop={"plateau": 999})
    )


def change_and_kill(session, change, budget, server):
    """Makes a change while runs are under way, and again after a kill. Returns how many had been handed out."""
    session.post("/pause")
    handed_out = max(row["id"] for row in session.everything("evaluations"))
    change(session, budget)
    server.kill()
    server.start()
    change(session, budget)
    session.post("/resume")
    return handed_out


def quiet_run(api, spec, changes):
    """One careful worker, with each change made when it has done the evaluations that had been handed out."""
    session, done = api.create(**spec), 0
    for handed_out, change in [*changes, (10**6, None)]:
        while done < handed_out and (runs := session.ask(count=min(handed_out - done, 100), wait=30, lease_seconds=60)):
            session.tell(*map(worker.result, runs))
            done += len(runs)
        if change:
            change(session, spec["budget"])
    return session


def assert_undisturbed(session, spec, fleet, changes):
    assert session.get()["status"] == "finished", session.get()["reason"]
    assert [change["field"] for change in session.get()["changes"]] == CHANGED
    quiet = quiet_run(session.api, spec, changes)
    assert session.iterates() == quiet.iterates()
    assert session.iterates()[0] == undisturbed(spec, worker.simulate, loops=1)[0]
    assert session.get()["recommendation"] == quiet.get()["recommendation"]
    rows, expected = (
        [(row["id"], row["x"], row["value"], row["excluded"]) for row in each.everything("evaluations")]
        for each in (session, quiet)
    )
    assert rows == expected
    assert [session.counts()[name] for name in ("done", "failed")] == [
        quiet.counts()[name] for name in ("done", "failed")
    ]
    assert rows[-1][0] <= session.get()["budget"]
    receipts = fleet.receipts()
    assert {receipt["outcome"] for receipt in receipts} - {"abandoned"} == {"accepted", "duplicate"}
    # A result that was acknowledged and then lost would be accepted a second time.
    assert set(Counter(each["id"] for each in receipts if each["outcome"] == "accepted").values()) == {1}


def test_killing_the_server_and_its_workers_in_mid_loop_changes_no_bit(tmp_path):
    spec = FRAGILE | {"method": "2rdsa-lex-dp", "budget": 700}
    with Server(tmp_path / "db") as server, Api(server.url) as api:
        session = api.create(**spec)
        with Fleet(tmp_path, session.id, [server.url]) as fleet:
            wait_for(session, 40)
            server.kill()
            server.start()
            changes = []
            for done, change in ((150, add_runs), (350, widen)):
                wait_for(session, done)
                fleet.replace_one()
                changes.append((change_and_kill(session, change, spec["budget"], server), change))
            fleet.finish()
            assert_undisturbed(session, spec, fleet, changes)


def test_two_replicas_lose_nothing_to_kills_a_database_crash_and_dropped_replies(tmp_path):
    spec = FRAGILE | {"method": "auto", "budget": 400}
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
        changes = []
        for replica, done, change in zip(replicas, (80, 180), (add_runs, widen), strict=True):
            wait_for(session, done)
            fleet.replace_one()
            changes.append((change_and_kill(session, change, spec["budget"], replica), change))
        fleet.finish()
        assert all(relay.dropped for relay in relays)
        assert_undisturbed(session, spec, fleet, changes)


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
