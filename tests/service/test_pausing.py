"""A session pauses when its simulator is broken, and goes on where only some points fail."""

import pytest

from tests.wire import Api, noisy_bowl


def run(session, result):
    """One evaluation at a time, until the session stops running."""
    while runs := session.ask():
        session.tell({"id": runs[0]["id"], **result(runs[0])})
    return session.get()


def failing(fails, **more):
    return lambda run: {"error": "no", **more} if fails(run) else {"value": noisy_bowl(run["x"], run["seed"])}


def test_an_impossible_point_is_abandoned_at_once_and_its_worker_keeps_its_name(api):
    session = api.create(parallelism=4)
    ids = session.ask_ids(count=5, worker="w")
    report = [{"id": id, "error": "green too short", "retry": False} for id in ids[:4]]
    assert session.tell(*report, worker="w") == ["abandoned"] * 4
    assert session.tell(*report, worker="w") == ["duplicate"] * 4
    assert session.tell({"id": 5, "value": 1.0, "retry": False}, worker="other") == ["accepted"]
    assert session.ask_ids(worker="w") == [6]
    assert (session.counts()["retries"], session.get()["warnings"]) == (0, [])


def test_impossible_points_pause_a_session_only_if_none_has_succeeded(api):
    after_one = run(api.create(budget=60), failing(lambda run: run["id"] > 1, retry=False))
    assert (after_one["status"], after_one["evaluations"]["failed"]) == ("finished", 59)
    never = run(api.create(budget=60), failing(lambda run: True, retry=False))
    assert (never["paused_by"], never["evaluations"]["failed"]) == ("failures", 8)


def until_the_control(api):
    """A session with two results and then eight abandoned evaluations, and the control that it hands out."""
    session = api.create(max_attempts=1, lease_seconds=6)
    for _ in range(10):
        [last] = session.ask()
        session.tell({"id": last["id"], **failing(lambda run: run["id"] > 2)(last)})
    [control] = session.ask(count=5, request_id="r")
    return session, control


def test_after_a_streak_of_failures_a_success_is_run_again_and_changes_nothing(api):
    session, control = until_the_control(api)
    second = session.everything("evaluations")[1]
    assert [control[field] for field in ("id", "x", "seed", "attempt")] == [2, second["x"], second["seed"], 2]
    assert session.ask(count=5, request_id="r") == [control]
    assert session.post("/release", ids=[2])["released"] == [2]
    assert session.ask_ids() == [2]
    assert session.tell({"id": 2, "value": 99.0}) == ["duplicate"]
    assert (session.ask_ids(), session.everything("evaluations")[1]) == ([11], second)


def test_the_session_pauses_if_that_run_fails_too(api):
    session, _ = until_the_control(api)
    session.tell({"id": 2, "error": "a late report", "attempt": 1})
    assert session.get()["status"] == "running"
    session.tell({"id": 2, "error": "no licence", "attempt": 2})
    paused = session.get()
    assert (paused["paused_by"], paused["evaluations"]["failed"]) == ("failures", 8)
    assert paused["reason"].endswith("no licence")
    session.post("/resume")
    assert session.ask_ids() == [11]


def test_a_slow_control_cannot_let_a_broken_simulator_spend_the_budget(api):
    session, _ = until_the_control(api)
    assert run(session, failing(lambda run: True))["evaluations"]["failed"] == 16
    session.tell({"id": 2, "value": 1.0})
    assert session.ask_ids() == [19]


def test_it_also_pauses_if_that_run_is_no_longer_renewed(api, clock):
    session, _ = until_the_control(api)
    clock.tick(4)
    assert session.post("/renew", ids=[2])["lost"] == []
    clock.tick(4)
    assert session.post("/tell", results=[])["status"] == "running"
    clock.tick(4)
    assert session.post("/ask")["status"] == "paused"


def test_quick_failures_do_not_pause_a_session_whose_first_run_is_under_way(api):
    session = api.create(max_attempts=1, parallelism=4)
    first, *others = session.ask_ids(count=20)
    session.tell(*({"id": id, "error": "no"} for id in others))
    assert session.get()["status"] == "running"
    session.tell({"id": first, "error": "no"})
    assert session.get()["status"] == "paused"


@pytest.mark.parametrize(
    ("count", "bounds", "budget", "fails", "optimum"),
    [
        (3, {"min": 0, "max": 1}, 300, lambda x: max(abs(each - 0.5) for each in x) > 0.05, 0.52),
        (4, {"min": 0, "max": 10}, 200, lambda x: abs(x[0] - x[1]) > 0.3, 7),
    ],
    ids=["all but near the start", "all but a narrow band"],
)
def test_auto_goes_on_to_the_optimum_where_most_points_fail(server, count, bounds, budget, fails, optimum):
    def result(run):
        return {"error": "no"} if fails(run["x"]) else {"value": sum((each - optimum) ** 2 for each in run["x"])}

    with Api(server.url) as api:
        parameters = [{"name": f"x{index}", **bounds} for index in range(count)]
        ended = run(api.create(method="auto", parameters=parameters, budget=budget, max_attempts=1), result)
    assert ended["status"] == "finished", ended["reason"]
    assert ended["recommendation"]["x"] == pytest.approx([optimum] * count, rel=0.01)


def test_the_last_failed_attempt_of_each_evaluation_can_be_listed_alone(api):
    session = api.create()
    for _ in range(3):
        session.tell(*({"id": each["id"], "error": "no", "attempt": each["attempt"]} for each in session.ask(count=2)))
    assert len(session.everything("failures")) == 6
    assert [(each["id"], each["attempt"]) for each in session.everything("failures", latest=True, limit=1)] == [
        (2, 3),
        (1, 3),
    ]
