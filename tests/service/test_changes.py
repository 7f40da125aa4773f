"""New bounds, constraints and stopping rules, and excluded results."""

import uuid
from datetime import UTC, datetime

import pytest

from tests.wire import SPEC, body, noisy_bowl, refusal

NARROW = [{"name": "a", "start": -3, "min": -5, "max": 0}, SPEC["parameters"][1]]
METHODS = ["auto", {"name": "1spsa", "gains": {"a": 0.5, "A": 10, "c": 0.2}}]


def points_after(session, id):
    return [row["x"] for row in session.everything("evaluations") if row["id"] > id]


@pytest.mark.parametrize("method", METHODS, ids=["auto", "published"])
def test_a_widened_bound_and_a_larger_budget_take_a_finished_session_further(api, method):
    session = api.create(parameters=NARROW, method=method, budget=80)
    before = session.work()
    assert before["recommendation"]["x"][0] <= 0
    change = {"parameters": [{"name": "a", "max": 5}], "budget": 300}
    after = body(session.patch(**change))
    assert (after["status"], after["spec"]["parameters"][0]["max"]) == ("running", 5)
    assert {each["field"]: each["value"] for each in after["changes"]} == change
    assert {each["iteration"] for each in after["changes"]} == {before["iteration"]}
    assert body(session.patch(**change))["changes"] == after["changes"]
    assert session.work()["recommendation"]["x"] == pytest.approx([1, 1], abs=0.3)


def test_a_published_method_keeps_its_iterate_and_gains(api):
    session = api.create(method="1spsa", budget=200)
    before = session.work(loops=30)
    after = body(session.patch(parameters=[{"name": "a", "max": 50}]))
    assert (after["x"], after["spec"]["method"]) == (before["x"], before["spec"]["method"])


@pytest.mark.parametrize("method", METHODS, ids=["auto", "published"])
def test_nothing_beyond_a_narrowed_bound_is_handed_out_and_runs_under_way_still_count(api, method):
    session = api.create(method=method, budget=80, parallelism=4)
    under_way, released, failing = session.ask(count=3)
    session.post("/release", ids=[released["id"]])
    changed = body(session.patch(parameters=[{"name": "a", "max": -4.5}]))
    assert changed["recommendation"]["x"][0] <= -4.5
    assert changed["spec"]["parameters"][0]["start"] == -4.5
    results = [{"id": under_way["id"], "value": noisy_bowl(under_way["x"], 0)}, {"id": failing["id"], "error": "no"}]
    assert session.tell(*results) == ["accepted", "retry"]
    assert session.work()["status"] == "finished"
    assert max(a for a, _ in points_after(session, 3)) <= -4.5
    withdrawn = session.get("/evaluations", status="failed")["evaluations"]
    assert [(row["id"], row["attempts"], row["error"][:9]) for row in withdrawn] == [
        (id, 1, "Withdrawn") for id in (2, 3)
    ]


@pytest.mark.parametrize("method", METHODS, ids=["auto", "published"])
def test_a_parameter_is_fixed_and_freed_again(api, method):
    session = api.create(method=method, budget=20)
    fixed_at = session.work()["evaluations"]["done"]
    body(session.patch(parameters=[{"name": "a", "min": -2, "max": -2}], budget=50))
    session.work()
    assert {a for a, _ in points_after(session, fixed_at)} == {-2}
    freed = body(session.patch(parameters=[{"name": "a", "min": None, "max": 5}], budget=300))
    assert [freed["spec"]["parameters"][0][field] for field in ("min", "start", "max")] == [None, 3, 5]
    assert session.work()["recommendation"]["x"] == pytest.approx([1, 1], abs=0.3)


def test_a_start_that_was_patched_gives_way_to_later_bounds_and_a_deadline_outlasts_them(api):
    session, starts = api.create(), []
    body(session.patch(stop={"deadline": "2099-01-05T18:00:00Z"}))
    for change in ({"start": 4}, {"max": 2}, {"max": 5}):
        spec = body(session.patch(parameters=[{"name": "a", **change}]))["spec"]
        starts.append((spec["parameters"][0]["start"], spec["stop"]["deadline"]))
    assert starts == [(start, "2099-01-05T18:00:00Z") for start in (4, 2, 4)]
    assert session.ask()[0]["x"][0] == pytest.approx(4, abs=0.3)


def test_new_constraints_hold_from_then_on(api):
    session = api.create(method="auto", budget=30)
    done = session.work()["evaluations"]["done"]
    assert body(session.patch(constraints=["a + b <= 1"], budget=90))["spec"]["constraints"] == ["a + b <= 1"]
    assert session.work()["recommendation"]["x"] == pytest.approx([0.5, 0.5], abs=0.2)
    assert max(map(sum, points_after(session, done))) <= 1 + 1e-9


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"parameters": [{"name": "c", "max": 1}]}, "'c'"),
        ({"parameters": [{"name": "a", "max": 9}, {"name": "b", "min": 7}]}, "above max"),
        ({"parameters": [{"name": "a", "type": "int"}]}, "unknown field"),
        ({"constraints": ["a + b >= 11"]}, "cannot hold"),
        ({"parameters": [{"name": "a", "max": 9}], "validation": 2000}, "validation"),
        ({"stop": {"deadline": "2001-01-01T00:00:00Z"}}, "has passed"),
    ],
)
def test_a_bad_change_is_refused_whole(api, change, words):
    session = api.create()
    before = session.get()
    assert words in refusal(session.patch(budget=1500, **change), 422, "invalid_request")
    assert session.get() == before


def test_a_default_validation_grows_with_the_budget_and_a_given_one_stays(api):
    default, given = api.create(method="auto", budget=20), api.create(method="auto", budget=20, validation=1)
    wanted = api.create(method="auto", budget=200).get()["spec"]["validation"]
    default.work()
    assert [body(each.patch(budget=200))["spec"]["validation"] for each in (default, given)] == [wanted, 1]
    answer = default.work()["recommendation"]
    assert (answer["better_than_start"], answer["value_interval"] is None) == (True, False)
    assert body(given.patch(validation=None))["spec"]["validation"] == wanted


def test_validation_can_be_added_to_a_published_method(api):
    session = api.create(budget=60)
    session.work(loops=3)
    body(session.patch(validation=12))
    assert session.work()["start_value"] == pytest.approx(5, abs=0.2)
    assert sum(row["phase"] == "validation" for row in session.everything("evaluations")) == 12


def test_a_stopping_rule_can_be_set_and_lifted(api):
    session = api.create(budget=400)
    session.work(loops=3)
    body(session.patch(stop={"target": 3}))
    assert "target of 3" in session.work()["reason"]
    assert body(session.patch(stop={"target": None}))["status"] == "running"
    assert session.work()["reason"] == "The budget is spent."


def test_a_later_deadline_reopens_a_session_with_its_open_loop(api, clock):
    def after(seconds):
        return {"deadline": datetime.fromtimestamp(clock.now + seconds, UTC).isoformat()}

    session = api.create(budget=10)
    body(session.patch(stop=after(2)))
    assert session.ask_ids() == [1]
    clock.tick(3)
    assert session.post("/ask")["status"] == "finished"
    assert "deadline" in refusal(session.patch(budget=20), 409, "wrong_status")
    body(session.patch(stop=after(1000)))
    assert session.work()["evaluations"]["done"] == 10


def test_a_changed_session_is_joined_by_what_its_user_gave(api):
    spec = {"name": uuid.uuid4().hex, "parameters": [{"name": "a", "min": 0, "max": 4}], "direction": "maximize"}
    session = api.create(**spec, max_attempts=5)
    body(session.patch(parameters=[{"name": "a", "max": 9}], constraints=["a >= 1"]))

    def status(high, **more):
        return api.try_create(**spec | {"parameters": [{"name": "a", "min": 0, "max": high}]} | more).status_code

    assert [status(4), status(9), status(9, constraints=["a >= 1"]), status(4, measures="value")] == [200] * 4
    assert [status(5), status(4, constraints=["a >= 2"]), status(4, max_attempts=3)] == [409] * 3
    assert api.try_create(name=spec["name"], parameters=spec["parameters"]).status_code == 409


def test_an_excluded_run_of_the_validation_is_marked_and_leaves_the_value(api):
    session = api.create(budget=100, validation=30)
    session.work(loops=35)
    runs = session.ask(count=30)
    answer = session.get()["recommendation"]["x"]
    spoilt = next(run["id"] for run in runs if run["x"] == answer)
    session.tell(
        *({"id": run["id"], "value": 1e6 if run["id"] == spoilt else noisy_bowl(run["x"], run["seed"])} for run in runs)
    )
    assert session.work()["recommendation"]["value"] > 1000 or session.get()["recommendation"]["x"] != answer
    for _ in range(2):
        after = session.post("/exclude", ids=[spoilt, spoilt])
        assert (after["status"], after["excluded"], len(after["changes"])) == ("finished", 1, 1)
    assert (after["recommendation"]["x"], after["recommendation"]["value"] < 1) == (answer, True)
    assert [row["id"] for row in session.everything("evaluations") if row["excluded"]] == [spoilt]


@pytest.mark.parametrize("route", ["/pause", "/stop"])
def test_excluded_runs_count_for_nothing_in_the_fit_even_with_a_loop_open(api, route):
    session = api.create(method="auto", budget=200)
    session.work(loops=4)
    elsewhere = [[a / 2, b / 2] for a in range(-10, 11) for b in range(-10, 11)]
    wrong = [{"x": [a, b], "value": (a + 3) ** 2 + (b + 3) ** 2 - 100} for a, b in elsewhere]
    misled = session.post("/measurements", measurements=wrong)["recommendation"]["x"]
    session.ask()
    session.post(route)
    mended = session.post("/exclude", ids=list(range(-len(wrong), 0)))["recommendation"]["x"]
    assert sum((x - 1) ** 2 for x in mended) < 0.3 < sum((x - 1) ** 2 for x in misled)


@pytest.mark.parametrize(
    ("id", "words"), [(2, "no result yet"), (3, "no evaluation 3"), (0, "no eval"), (-1, "no eval")]
)
def test_only_results_can_be_excluded(api, id, words):
    session = api.create()
    session.ask(count=2)
    session.tell({"id": 1, "value": 1})
    detail = refusal(api.post(f"{session.path}/exclude", json={"ids": [1, id]}), 422, "invalid_request")
    assert (detail[:6], words in detail, session.get()["excluded"]) == ("ids[1]", True, 0)
