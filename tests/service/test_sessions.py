import uuid
from datetime import UTC, datetime
from urllib.parse import quote

import pytest

from tests.wire import GAINS, SPEC, Session, body, refusal, undisturbed


@pytest.fixture
def name():
    return f"study-{uuid.uuid4()}"


def test_parameters_and_a_budget_are_enough_and_every_default_is_shown(api):
    parameters = [{"name": "a", "min": 2, "max": 4}, {"name": "b", "min": 0.01, "max": 100, "scale": "log"}]
    response = api.post("/v1/sessions", json={"parameters": parameters, "budget": 400})
    session = response.json()
    assert (response.status_code, session["status"], session["iteration"]) == (201, "running", 0)
    assert session["x"] == pytest.approx([3, 1])
    spec = session["spec"]
    assert spec["parameters"][0] == {"name": "a", "start": 3, "min": 2, "max": 4, "type": "float", "scale": "linear"}
    assert (spec["method"]["name"], spec["validation"], spec["probes"], spec["max_attempts"]) == (
        "auto",
        20,
        "inside",
        3,
    )
    assert isinstance(spec["seed"], int)


def test_the_same_name_and_spec_give_the_same_session(api, name):
    first = api.try_create(name=name, seed=None, method="1spsa")
    again = api.try_create(name=name, seed=None, method={"name": "1spsa"}, direction="minimize", budget=1000.0)
    assert (first.status_code, again.status_code) == (201, 200)
    assert again.json()["id"] == first.json()["id"] == body(api.get(f"/v1/sessions/{name}"))["id"]


def test_another_spec_under_the_same_name_is_a_conflict_that_names_the_difference(api, name):
    api.create(name=name)
    parameters = [SPEC["parameters"][0], SPEC["parameters"][1] | {"max": 6}]
    detail = refusal(api.try_create(name=name, parameters=parameters, seed=8), 409, "spec_conflict")
    assert "parameters[1].max is 5.0 there and 6.0 here" in detail
    assert "seed is 7 there and 8 here" in detail


def test_a_patched_session_is_joined_by_its_first_spec_or_its_current_one(api, name):
    session = api.create(name=name, method="auto")
    body(session.patch(budget=1500))
    statuses = [api.try_create(name=name, method="auto", budget=budget).status_code for budget in (1000, 1500, 1200)]
    assert statuses == [200, 200, 409]


@pytest.mark.parametrize("text", ["a/b", "100%2F", "x'; DROP TABLE sessions;--", "<b>é ü</b>?#", "_%"])
def test_any_printable_name_finds_its_session(api, name, text):
    session = api.create(name=name + text)
    assert Session(api, quote(name + text, safe="")).get()["id"] == session.id
    assert [found["id"] for found in body(api.get("/v1/sessions", params={"search": name + text}))["sessions"]] == [
        session.id
    ]


def test_a_name_is_found_when_a_proxy_has_decoded_its_slashes(api, name):
    session, decoded = api.create(name=f"{name}/ask/é 1"), Session(api, f"{name}/ask/%C3%A9%201")
    assert (decoded.get()["id"], decoded.ask_ids(), decoded.counts()["leased"]) == (session.id, [1], 1)
    refusal(api.post(f"{decoded.path}/asq"), 404, "not_found")
    for text, ids in ((f"{name}/ask/é 1", [session.id]), (f"{name}/ask", [])):
        assert [each["id"] for each in body(api.get("/v1/sessions", params={"name": text}))["sessions"]] == ids


def test_the_list_is_filtered_and_paged_newest_first(api, name):
    ids = [api.create(name=f"{name}-{index}").id for index in range(3)]
    Session(api, ids[1]).post("/pause")
    first = body(api.get("/v1/sessions", params={"search": name.upper(), "limit": 2}))
    second = body(api.get("/v1/sessions", params={"search": name, "after": first["next"]}))
    assert [each["id"] for each in first["sessions"] + second["sessions"]] == ids[::-1]
    assert second["next"] is None
    paused = body(api.get("/v1/sessions", params={"search": name, "status": "paused"}))
    assert [each["id"] for each in paused["sessions"]] == [ids[1]]
    assert body(api.get("/v1/sessions", params={"search": f"{name}%0"}))["sessions"] == []


def test_a_paused_session_hands_out_nothing_and_still_takes_results(api):
    session = api.create()
    first, second = session.ask_ids(count=2)
    assert (session.post("/pause")["status"], session.post("/pause")["paused_by"]) == ("paused", "request")
    assert session.tell({"id": first, "value": 1}, {"id": second, "value": 2}) == ["accepted", "accepted"]
    assert session.post("/ask") == {"status": "paused", "evaluations": []}
    resumed = session.post("/resume")
    assert (resumed["status"], resumed["reason"], resumed["iteration"]) == ("running", None, 1)
    assert session.ask_ids() == [3]


def test_a_worker_that_was_at_work_hears_of_a_pause_without_waiting(api):
    session = api.create()
    [id] = session.ask_ids()
    session.post("/pause")
    # The wait is longer than this client's time-out.
    reply = api.post(
        f"{session.path}/tell", json={"results": [{"id": id, "value": 1}], "ask": {"wait": 55}}, timeout=30
    )
    assert body(reply)["status"] == "paused"


def test_a_stop_is_final(api):
    session = api.create()
    first, second = session.ask_ids(count=2)
    session.tell({"id": first, "value": 1})
    assert session.post("/stop")["status"] == session.post("/stop")["status"] == "stopped"
    assert session.tell({"id": first, "value": 1}, {"id": second, "value": 2}) == ["duplicate", "closed"]
    assert session.post("/ask", wait=30) == {"status": "stopped", "evaluations": []}
    assert session.counts()["leased"] == 0
    assert "stopped" in refusal(api.post(f"{session.path}/resume"), 409, "wrong_status")
    refusal(session.patch(budget=2000), 409, "wrong_status")


def test_a_deleted_session_is_gone_and_its_name_is_free(api, name):
    old = api.create(name=name, budget=10)
    by_name = Session(api, name)
    by_name.work()
    assert api.delete(old.path).status_code == 204
    refusal(api.get(old.path), 404, "session_not_found")
    refusal(api.post(f"{by_name.path}/ask"), 404, "session_not_found")
    api.create(name=name, budget=20)
    assert by_name.ask_ids() == [1]


def test_a_larger_budget_reopens_a_finished_session_where_it_left_off(api):
    session = api.create(budget=10)
    assert session.work()["status"] == "finished"
    patched = body(session.patch(budget=20))
    assert (patched["status"], patched["changes"]) == ("running", [{"iteration": 5, "field": "budget", "value": 20}])
    assert session.work()["evaluations"]["done"] == 20
    assert session.iterates() == undisturbed(SPEC | {"budget": 20})


def test_the_budget_cannot_be_cut_below_what_is_open(api):
    session = api.create(parallelism=4)
    assert "open already" in refusal(session.patch(budget=3), 422, "invalid_request")
    body(session.patch(budget=60))
    assert session.work()["evaluations"]["done"] <= 60


def test_parallelism_changes_from_a_recorded_iteration(api):
    session = api.create()
    session.work(loops=3)
    assert len(session.ask(count=100)) == 2
    assert body(session.patch(parallelism=8))["changes"] == [{"iteration": 3, "field": "parallelism", "value": 8}]
    assert len(session.ask(count=100)) >= 16
    assert body(session.patch(parallelism=None))["parallelism"] is None


def test_waiting_workers_bring_a_warning_until_parallelism_is_raised(api):
    session = api.create()
    assert [len(session.ask(worker=f"w{index}")) for index in range(3)] == [1, 1, 0]
    assert session.get()["warnings"] == [
        "Workers wait for work because parallelism is not set. Raise it to their number, at least 3."
    ]
    assert body(session.patch(parallelism=3))["warnings"] == []


def test_a_deadline_finishes_the_session(api, clock):
    def at(seconds):
        return {"deadline": datetime.fromtimestamp(clock.now + seconds, UTC).isoformat()}

    assert "has passed" in refusal(api.try_create(stop=at(-1)), 422, "invalid_request")
    session = api.create(stop=at(3))
    [id] = session.ask_ids()
    clock.tick(3)
    assert session.tell({"id": id, "value": 1}) == ["closed"]
    assert (session.get()["status"], session.get()["reason"]) == ("finished", "The deadline has passed.")


def test_integers_and_fixed_parameters_reach_the_worker_as_given(api):
    parameters = [{"name": "n", "min": 1, "max": 9, "type": "int"}, {"name": "fixed", "min": 2.5, "max": 2.5}]
    plus, minus = api.create(parameters=parameters).ask(count=2, names=True)
    assert [type(each["params"]["n"]) for each in (plus, minus)] == [int, int]
    assert plus["x"][0] != minus["x"][0]
    assert plus["x"][1] == minus["params"]["fixed"] == 2.5
    assert plus["seed"] == minus["seed"] < 2**31


def test_an_overflow_ends_one_session_with_a_reason_and_spares_the_others(api):
    other = api.create()
    method = {"name": "1spsa", "gains": GAINS | {"a": 1e10}}
    session = api.create(parameters=[{"name": "a", "start": 0}], method=method, budget=40)
    ended = session.work(lambda x, seed: 1.7e308 if x[0] > 0 else -1.7e308)
    assert ended["status"] in ("finished", "failed")
    assert ended["reason"]
    assert all(isinstance(x[0], float) for x in [ended["x"], *session.iterates()])
    assert other.ask_ids() == [1]


def test_the_rate_and_the_time_left_follow_the_results(api, clock):
    session = api.create(budget=100)
    for _ in range(2):
        ids = session.ask_ids(count=2)
        clock.tick(4)
        session.tell(*({"id": id, "value": 3} for id in ids))
    summary = session.get("/summary")
    assert (summary["rate"], summary["seconds_left"], summary["trend"]) == (0.5, 192, [3, 3])
