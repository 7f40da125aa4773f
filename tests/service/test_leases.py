import json
import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from tests.servers import eventually


def expiry(lease):
    return datetime.fromisoformat(lease["lease_expires_at"]).timestamp()


def wait_until_asleep(session):
    """A worker that finds nothing beside two busy ones raises the warning."""
    eventually(lambda: session.get("/summary")["warnings"])


def test_a_lease_runs_out_on_time_and_a_late_result_still_wins(api, clock):
    session = api.create(lease_seconds=10)
    first, _ = session.ask(count=2, worker="slow")
    assert expiry(first) == clock.now + 10
    clock.tick(9.5)
    assert session.ask(worker="other") == []
    clock.tick(0.5)
    assert session.ask_ids(count=2, worker="other") == [1, 2]
    assert session.tell({"id": 1, "value": 1}, worker="slow") == ["accepted"]
    assert session.tell({"id": 1, "value": 2}, worker="other") == ["duplicate"]


def test_leases_that_run_out_are_attempts_also_when_nobody_asks(api, clock):
    session = api.create(lease_seconds=1, max_attempts=1)
    session.ask(count=2, worker="gone")
    clock.tick(1)
    eventually(lambda: session.get()["iteration"] == 1)
    assert session.counts()["failed"] == 2
    assert "lease ran out" in session.everything("failures")[0]["error"]


def test_a_lease_that_runs_out_while_the_server_stands_still_costs_no_attempt(api, clock):
    session = api.create(lease_seconds=10, max_attempts=1)
    session.ask(count=2)
    clock.leap(60)
    assert session.ask_ids(count=2) == [1, 2]
    assert session.counts()["failed"] == 0


def test_renewing_keeps_a_lease_and_only_its_holder_can(api, clock):
    session = api.create(lease_seconds=1000)
    session.ask(count=2, worker="a", lease_seconds=4)
    clock.tick(3)
    assert session.post("/renew", ids=[2], worker="b")["lost"] == [2]
    reply = session.post("/renew", ids=[1, 99], worker="a")
    assert (expiry(reply["renewed"][0]), reply["lost"]) == (clock.now + 4, [99])
    clock.tick(3)
    assert session.ask_ids(count=2, worker="b") == [2]
    assert session.post("/renew", ids=[2], worker="a")["lost"] == [2]


def test_a_late_renewal_revives_a_lease_that_nobody_took(api, clock):
    session = api.create(lease_seconds=2, max_attempts=2)
    session.ask(count=2, worker="a")
    for _ in range(3):
        clock.tick(3)
        assert session.post("/renew", ids=[1, 2], worker="a")["lost"] == []
    assert session.ask(worker="b") == []


def test_a_release_offers_the_evaluation_again_at_no_cost(api):
    session = api.create(max_attempts=1)
    for _ in range(3):
        assert session.ask_ids(worker="a") == [1]
        assert session.post("/release", ids=[1], worker="b")["released"] == []
        assert session.post("/release", ids=[1, 1], worker="a")["released"] == [1]
    assert session.counts() == {"done": 0, "leased": 0, "failed": 0, "retries": 0, "second_copies": 0}


def test_a_repeated_request_id_gets_the_same_evaluations_even_after_their_loop(api):
    session = api.create()
    request = {"count": 2, "worker": "a", "request_id": "r", "names": True}
    first = session.ask(**request)
    assert session.ask(**request) == first
    session.tell({"id": 1, "value": 1}, {"id": 2, "value": 2})
    assert session.ask(**request) == first
    assert session.ask_ids(**request | {"worker": "b"}) == [3, 4]


@pytest.mark.parametrize(("allowed", "copies"), [(True, [1]), (False, [])])
def test_an_idle_worker_gets_one_second_copy_of_a_straggler(api, clock, allowed, copies):
    session = api.create(second_copies=allowed)
    session.ask(worker="slow")
    session.ask(worker="fast")
    clock.tick(1)
    session.tell({"id": 2, "value": 1}, worker="fast")
    clock.tick(1.5)
    assert session.ask(worker="fast") == []
    clock.tick(1)
    assert session.ask(worker="slow") == []
    assert session.ask_ids(worker="fast") == copies
    assert session.ask(worker="third") == []
    assert session.counts()["second_copies"] == len(copies)


def test_a_failed_copy_leaves_the_other_running(api, clock):
    session = api.create(max_attempts=1)
    session.ask(count=2, worker="slow")
    session.tell({"id": 2, "value": 1})
    clock.tick(3)
    assert session.ask_ids(worker="fast") == [1]
    assert session.tell({"id": 1, "error": "out of memory"}, worker="fast") == ["retry"]
    assert session.tell({"id": 1, "value": 1}, worker="slow") == ["accepted"]


def test_a_long_poll_ends_empty_when_its_time_is_up(api):
    session = api.create()
    session.ask(count=2)
    assert session.post("/ask", wait=0.1) == {"status": "running", "evaluations": []}


@pytest.mark.parametrize(
    ("event", "status", "ids"),
    [
        (lambda session, clock: session.tell({"id": 1, "value": 1}, {"id": 2, "value": 2}), "running", [3]),
        (lambda session, clock: session.post("/release", ids=[2]), "running", [2]),
        (lambda session, clock: clock.tick(3), "running", [1]),
        (lambda session, clock: session.post("/pause"), "paused", []),
        (lambda session, clock: session.post("/stop"), "stopped", []),
    ],
    ids=["next loop", "release", "expiry", "pause", "stop"],
)
def test_a_long_poll_returns_when_something_happens(api, clock, event, status, ids):
    session = api.create(lease_seconds=3)
    session.ask(count=2)
    with ThreadPoolExecutor() as pool:
        poll = pool.submit(session.post, "/ask", wait=300)
        wait_until_asleep(session)
        event(session, clock)
        reply = poll.result()
    assert (reply["status"], [each["id"] for each in reply["evaluations"]]) == (status, ids)


def test_a_long_poll_whose_worker_hung_up_leases_nothing(api):
    session = api.create()
    session.ask(count=2)
    text = json.dumps({"wait": 300, "count": 2})
    with socket.create_connection((api.base_url.host, api.base_url.port)) as connection:
        head = f"POST {session.path}/ask HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(text)}\r\n\r\n"
        connection.sendall((head + text).encode())
        wait_until_asleep(session)
    session.get()
    session.tell({"id": 1, "value": 1}, {"id": 2, "value": 2})
    assert session.ask_ids(count=2, wait=5) == [3, 4]


def test_64_workers_that_start_together_see_no_error_and_share_no_evaluation(api):
    def work(index):
        session, got = api.create(name="crowd", parallelism=16, budget=400), []
        reply = session.post("/ask", worker=f"w{index}", wait=30)
        while reply["status"] == "running":
            results = [{"id": each["id"], "value": sum(each["x"])} for each in reply["evaluations"]]
            got += [each["id"] for each in results]
            reply = session.post("/tell", results=results, worker=f"w{index}", ask={"wait": 30})
            assert all(each["outcome"] == "accepted" for each in reply["results"])
        return session, got

    with ThreadPoolExecutor(64) as pool:
        sessions, handed_out = zip(*pool.map(work, range(64)), strict=True)
    assert len({session.id for session in sessions}) == 1
    done = sessions[0].counts()["done"]
    assert done >= 398
    assert sorted(id for got in handed_out for id in got) == list(range(1, done + 1))


def test_copies_end_with_the_attempts_and_go_only_to_a_job_that_is_free(api, clock):
    session = api.create(max_attempts=2)
    session.ask(count=2, worker="a")
    session.tell({"id": 2, "value": 1})
    clock.tick(3)
    assert session.ask_ids(worker="b") == [1]
    session.post("/release", ids=[1], worker="b")
    assert session.ask_ids(worker="a") == []
    session.post("/renew", ids=[1], worker="a")
    for worker in ("a", "b"):
        [copy] = session.ask(worker=worker)
        session.tell({"id": 1, "error": "boom", "attempt": copy["attempt"]}, worker=worker)
    assert session.ask(worker="c") == []
    assert session.tell({"id": 1, "value": 1}, worker="a") == ["accepted"]


def test_a_run_that_hangs_is_named_in_a_warning(api, clock):
    session = api.create(second_copies=False)
    session.ask(count=2, worker="a")
    session.tell({"id": 2, "value": 1})
    clock.tick(31)
    assert session.ask(worker="b") == []
    assert "evaluation 1, which the worker 'a' has run far longer" in session.get()["warnings"][0]
