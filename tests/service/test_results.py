import random

import pytest

from tests.wire import SPEC, body, noisy_bowl, undisturbed


def test_the_first_result_wins_and_a_repeat_changes_nothing(api):
    session = api.create()
    first, second = session.ask_ids(count=5)
    assert session.tell({"id": first, "value": 1}, {"id": first, "value": 9}) == ["accepted", "duplicate"]
    assert session.tell({"id": second, "value": 2}, {"id": first, "error": "late"}) == ["accepted", "duplicate"]
    assert session.tell({"id": second, "value": 9}) == ["duplicate"]
    assert [each["value"] for each in session.everything("evaluations")] == [1, 2]
    assert (session.get()["iteration"], session.counts()["done"]) == (1, 2)


def test_one_bad_result_never_costs_its_neighbours(api):
    session = api.create(parallelism=8)
    ids = session.ask_ids(count=5)
    results = [
        {"id": 10**20, "value": 1},
        {"id": ids[-1] + 1, "value": 1},
        {"id": ids[0], "value": "three"},
        {"id": ids[1], "gradient": [1, 2]},
        {"id": ids[2]},
        {"id": ids[3], "value": True},
        {"id": ids[4], "value": "1.5", "error": ""},
    ]
    receipts = session.post("/tell", results=results)["results"]
    assert [each["outcome"] for each in receipts] == ["unknown"] * 2 + ["retry"] * 4 + ["accepted"]
    assert "'three' is not a number" in receipts[2]["detail"]
    assert "measures values" in receipts[3]["detail"]


@pytest.mark.parametrize(
    "token", ["NaN", "Infinity", "-Infinity", "-nan", "inf", '"NaN"', '"-Infinity"', "null", "1e999", "9" * 5000]
)
def test_a_value_that_is_no_number_is_a_failed_attempt(api, token):
    session = api.create()
    session.ask(count=2)
    text = f'{{"results": [{{"id": 1, "value": {token}}}, {{"id": 2, "value": 1.7e308}}]}}'
    receipts = body(api.post(f"{session.path}/tell", content=text))["results"]
    assert receipts == [{"id": 1, "outcome": "retry"}, {"id": 2, "outcome": "accepted"}]


def test_a_failed_evaluation_is_offered_again_unchanged_and_then_abandoned(api):
    session = api.create(max_attempts=2)
    first, _ = session.ask(count=2)
    assert session.tell({"id": 1, "error": "diverged"}, {"id": 2, "value": 1}) == ["retry", "accepted"]
    [again] = session.ask(count=2)
    assert (again["id"], again["x"], again["seed"], again["attempt"]) == (1, first["x"], first["seed"], 2)
    assert session.tell({"id": 1, "error": "diverged"}) == ["abandoned"]
    assert session.tell({"id": 1, "error": "diverged"}, {"id": 1, "value": 1}) == ["duplicate", "closed"]
    assert session.counts() == {"done": 1, "leased": 0, "failed": 1, "retries": 1, "second_copies": 0}
    assert (session.get()["iteration"], session.get()["x"]) == (1, [3, 2])


def test_a_failure_reported_twice_is_one_attempt_even_after_another_worker_took_over(api):
    session = api.create(max_attempts=2)
    session.ask(worker="a")
    failure = {"id": 1, "error": "boom"}
    assert session.tell(failure, worker="a") + session.tell(failure, worker="a") == ["retry", "duplicate"]
    assert session.ask_ids(worker="b") == [1]
    assert session.tell(failure, worker="a") == ["duplicate"]
    assert session.tell({"id": 1, "value": 1}, worker="b") == ["accepted"]


@pytest.mark.parametrize(
    ("result", "ask", "handed_back"), [({"attempt": 1}, {}, [1]), ({}, {"request_id": "r"}, [1]), ({}, {}, [])]
)
def test_a_repeated_tell_and_ask_counts_its_failure_once(api, result, ask, handed_back):
    session = api.create(max_attempts=2)
    session.ask(count=2, worker="a")
    request = {"results": [{"id": 1, "error": "boom"} | result], "worker": "a", "ask": ask}
    first, second = session.post("/tell", **request), session.post("/tell", **request)
    assert [each["id"] for each in first["evaluations"]] == handed_back
    assert [reply["results"][0]["outcome"] for reply in (first, second)] == ["retry", "duplicate"]
    assert len(session.everything("failures")) == 1


def test_a_session_whose_evaluations_keep_failing_pauses_and_shows_the_error(api):
    session = api.create(method="auto", budget=200)
    paused = session.work(lambda x, seed: "no licence", field="error", count=1)
    assert paused["status"] == "paused"
    assert paused["paused_by"] == "failures"
    assert paused["reason"].endswith("no licence")
    assert paused["evaluations"]["failed"] == 8
    session.post("/resume")
    finished = session.work()
    assert finished["status"] == "finished"
    assert finished["evaluations"]["done"] + 8 <= 200
    assert finished["recommendation"]["x"] == pytest.approx([1, 1], abs=0.2)


def test_a_run_without_any_result_has_failed(api):
    session = api.create(budget=2, max_attempts=1)
    assert session.work(lambda x, seed: None)["status"] == "failed"
    assert session.post("/resume")["status"] == "failed"


@pytest.mark.parametrize("method", ["auto", "2spsa"])
def test_the_order_of_results_changes_no_bit(api, method):
    spec = SPEC | {"method": method, "budget": 300, "parallelism": 6}
    session, chance, held = api.create(**spec), random.Random(1), []
    while (reply := session.post("/ask", count=chance.randint(1, 20)))["status"] == "running":
        held += reply["evaluations"]
        chance.shuffle(held)
        told, held = held[:9], held[9:]
        session.tell(*({"id": each["id"], "value": noisy_bowl(each["x"], each["seed"])} for each in told * 2))
    assert session.iterates() == undisturbed(spec)


def test_gradients_are_taken_and_their_mistakes_explained(api):
    session = api.create(method="2sg", max_attempts=9)
    assert session.get()["measures"] == "gradient"
    for result, advice in (({"value": 1}, "measures gradients"), ({"gradient": [1]}, "it has 1 entries")):
        [id] = session.ask_ids()
        [receipt] = session.post("/tell", results=[{"id": id} | result])["results"]
        assert receipt["outcome"] == "retry"
        assert advice in receipt["detail"]
        assert "2 numbers" in receipt["detail"]
    assert session.tell({"id": session.ask_ids()[0], "gradient": [1, "NaN"]}) == ["retry"]
    assert session.tell({"id": session.ask_ids()[0], "gradient": [1, 0.1]}) == ["accepted"]
    assert session.everything("evaluations")[0]["gradient"] == [1, 0.1]


def test_one_broken_worker_does_not_use_up_the_attempts_of_every_evaluation(api):
    session = api.create(budget=20)
    while good := session.ask(worker="good"):
        while bad := session.ask_ids(worker="bad"):
            session.tell({"id": bad[0], "error": "no licence"}, worker="bad")
        warnings = session.get("/summary")["warnings"]
        session.tell({"id": good[0]["id"], "value": 1}, worker="good")
    assert (session.counts()["done"], session.counts()["failed"]) == (19, 1)
    assert any("'bad' keeps failing" in warning for warning in warnings)


def test_an_error_told_after_its_lease_ran_out_is_kept_and_is_no_second_attempt(api, clock):
    session = api.create(lease_seconds=1, max_attempts=2)
    session.ask(worker="a")
    clock.tick(1)
    assert session.tell(*[{"id": 1, "error": "slow death"}] * 2, worker="a") == ["retry", "duplicate"]
    assert session.everything("failures")[0]["error"] == "slow death"
    assert session.ask_ids() == [1]
