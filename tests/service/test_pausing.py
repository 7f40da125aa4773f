"""A session pauses when its simulator is broken, and goes on where only some points fail."""

import pytest

from tests.wire import noisy_bowl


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


@pytest.mark.parametrize(
    ("fails", "status", "failed"),
    [
        (lambda id: id > 24, "paused", 8),
        (lambda id: 2 < id <= 22, "finished", 20),
        (lambda id: id > 2, "paused", 24),
        (lambda id: id <= 60 and (id % 3 or id > 40), "finished", 47),
    ],
    ids=["breaks after many results", "a streak after few", "breaks after few", "a streak among many failures"],
)
def test_a_streak_of_failures_pauses_when_the_results_before_it_make_it_unlikely(api, fails, status, failed):
    ended = run(api.create(budget=120, max_attempts=1), failing(lambda run: fails(run["id"])))
    assert (ended["status"], ended["evaluations"]["failed"]) == (status, failed)


def test_the_last_failed_attempt_of_each_evaluation_can_be_listed_alone(api):
    session = api.create()
    for _ in range(3):
        session.tell(*({"id": each["id"], "error": "no", "attempt": each["attempt"]} for each in session.ask(count=2)))
    assert len(session.everything("failures")) == 6
    assert [(each["id"], each["attempt"]) for each in session.everything("failures", latest=True, limit=1)] == [
        (2, 3),
        (1, 3),
    ]
