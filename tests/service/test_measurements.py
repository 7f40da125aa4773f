"""Runs that were made elsewhere."""

import csv
import io

import numpy as np
import pytest

from tests.wire import body, noisy_bowl, refusal


def earlier_runs(count, low=-5, high=5):
    points = np.random.default_rng(count).uniform(low, high, (count, 2)).tolist()
    return [{"x": x, "value": noisy_bowl(x, seed)} for seed, x in enumerate(points)]


def try_add(session, rows, **fields):
    return session.api.post(f"{session.path}/measurements", json={"measurements": rows, **fields})


def test_earlier_runs_cost_no_budget_and_the_first_loop_uses_them(api):
    session = api.create(method="auto", budget=20)
    added = session.post("/measurements", measurements=earlier_runs(200, -6, 6))
    assert (added["added"], added["imported"], added["evaluations"]["done"], added["iteration"]) == (200, 200, 0, 0)
    assert added["changes"] == [{"iteration": 0, "field": "measurements", "value": 200}]
    assert added["recommendation"]["x"] == pytest.approx([1, 1], abs=0.1)
    finished = session.work()
    assert (finished["status"], finished["evaluations"]["done"]) == ("finished", 20)


def test_they_come_first_in_the_history_its_pages_and_its_export(api):
    session = api.create(budget=4)
    session.work()
    session.post("/measurements", measurements=[{"params": {"b": 9, "a": 1}, "value": 2, "seed": 5}])
    session.post("/measurements", measurements=earlier_runs(2))
    whole = session.get("/evaluations")["evaluations"]
    assert [(row["id"], row["phase"]) for row in whole] == [(-1, "imported"), (-2, "imported"), (-3, "imported")] + [
        (id, "search") for id in range(1, 5)
    ]
    assert [whole[0][field] for field in ("x", "value", "seed", "status")] == [[1, 9], 2, 5, "done"]
    assert whole[1]["seed"] is None
    for limit in (1, 2, 3):
        assert session.everything("evaluations", limit=limit) == whole
    assert [row["id"] for row in session.get("/evaluations", thin=3)["evaluations"]] == [-1, 1, 4]
    assert session.get("/evaluations", status="failed")["evaluations"] == []
    exported = csv.DictReader(io.StringIO(api.get(f"{session.path}/evaluations?format=csv").text))
    assert [(int(row["id"]), float(row["value"])) for row in exported] == [(row["id"], row["value"]) for row in whole]


def test_a_repeated_request_adds_nothing_and_a_reused_id_is_refused(api):
    session, rows = api.create(), earlier_runs(5)
    assert [body(try_add(session, rows))["imported"] for _ in range(2)] == [5, 5]
    assert [body(try_add(session, rows, request_id="a"))["imported"] for _ in range(2)] == [10, 10]
    for other in (earlier_runs(6)[:5], rows[:4]):
        assert "request_id" in refusal(try_add(session, other, request_id="a"), 422, "invalid_request")
    assert body(try_add(session, []))["imported"] == 10


def test_an_upload_in_parts_counts_only_when_it_is_whole_however_it_is_cut(api):
    session, rows = api.create(), earlier_runs(10)

    def send(first, stop, rows=rows):
        return try_add(session, rows[first:stop], request_id="big", first=first, total=10)

    assert [body(send(*part, earlier_runs(11)))["received"] for part in ((0, 3), (3, 7))] == [3, 7]
    assert "only 7 rows" in refusal(send(8, 10), 422, "invalid_request")
    assert "measurements[9]" in refusal(send(7, 10, [*rows[:9], {"x": [1]}]), 422, "invalid_request")
    assert (session.get()["imported"], session.everything("evaluations")) == (0, [])
    assert [body(send(*part))["added"] for part in ((0, 5), (0, 5), (5, 10), (2, 10))] == [0, 0, 10, 10]
    assert [{"x": row["x"], "value": row["value"]} for row in session.everything("evaluations")] == rows


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ([1, 2, 3], "should be an object"),
        ({"x": [1, 2], "value": 1}, "has 2 entries, and the session has 3"),
        ({"x": [1, 2, 0], "val": 1}, "'val' is no field"),
        ({"x": [1, 2, 0]}, "`value`"),
        ({"x": [1, 2, 0], "value": "NaN"}, "NaN"),
        ({"x": [1.5, 2, 0], "value": 1}, "'n' is 1.5, but it should be a whole number"),
        ({"x": [1, 0, 0], "value": 1}, "log scale"),
        ({"x": [1, None, 0], "value": 1}, "finite number"),
        ({"x": [1, 2, 2], "value": 1}, "index of a choice"),
        ({"x": [1, 2, 0], "value": 1, "seed": -3}, "seed"),
        ({"x": [1, 2, 0], "versus": [1, 2, 1], "value": 1}, "no differences"),
        ({"params": {"n": 1, "rule": "fifo"}, "value": 1}, "lacks 'rate'"),
        ({"params": {"n": 1, "rate": 2, "rule": "lifo"}, "value": 1}, "its choices are"),
        ({"params": {"n": 1, "rat": 2, "rule": "fifo"}, "value": 1}, "'rat', which is no parameter"),
        ({"value": 1}, "neither `x` nor `params`"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_added(api, row, words):
    parameters = [
        {"name": "n", "min": 0, "max": 9, "type": "int"},
        {"name": "rate", "min": 1, "max": 9, "scale": "log"},
        {"name": "rule", "choices": ["fifo", "shortest"]},
    ]
    session = api.create(parameters=parameters, method="auto")
    good = {"params": {"n": 12, "rate": 0.5, "rule": "shortest"}, "value": 1}
    detail = refusal(try_add(session, [good, row]), 422, "invalid_request")
    assert detail.startswith("measurements[1]: ")
    assert words in detail
    assert (session.get()["imported"], session.get()["changes"]) == (0, [])


def test_a_published_method_goes_on_bit_for_bit_and_says_that_it_has_no_use_for_them(api):
    alone, session = (api.create(budget=60, parallelism=4) for _ in range(2))
    session.work(loops=5)
    [warning] = session.post("/measurements", measurements=earlier_runs(50))["warnings"]
    assert "makes no use of the 50 added measurements" in warning
    assert warning in session.work()["recommendation"]["warnings"]
    alone.work()
    assert session.iterates() == alone.iterates()


def test_a_finished_session_takes_them_and_a_stopped_one_does_not(api):
    session = api.create(method="auto", budget=8)
    session.work()
    finished = session.post("/measurements", measurements=earlier_runs(200))
    assert finished["status"] == "finished"
    assert finished["recommendation"]["x"] == pytest.approx([1, 1], abs=0.1)
    stopped = api.create()
    stopped.post("/stop")
    refusal(try_add(stopped, earlier_runs(1)), 409, "wrong_status")
