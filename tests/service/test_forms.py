"""Results with several outputs, duels, and choices."""

import csv
import io
import math

import pytest

from tests.wire import body, noisy_bowl, refusal

COSTS = {"outputs": ["cost", "wait", "spare"], "objective": "cost + 0.5*wait + a"}
COUNTS = {"outputs": [{"name": "counts", "target": [4, 3, 2]}]}


def tell_one(session, **result):
    [id] = session.ask_ids()
    [receipt] = session.post("/tell", results=[{"id": id, **result}])["results"]
    return receipt


def test_outputs_are_stored_paged_and_exported_with_the_objective(api):
    session = api.create(**COSTS)
    assert tell_one(session, outputs={"cost": 3, "wait": "4", "spare": True}, value=9) == {
        "id": 1,
        "outcome": "accepted",
    }
    assert tell_one(session, outputs={"cost": 1.5, "wait": 1})["outcome"] == "accepted"
    first, second = session.everything("evaluations")
    assert (first["outputs"], first["value"]) == ({"cost": 3, "wait": 4, "spare": 1}, 9)
    assert first["objective"] == pytest.approx(5 + first["x"][0])
    assert (second["outputs"]["spare"], second["value"]) == (None, second["objective"])
    bare = session.get("/evaluations", outputs=False, parameters=0)["evaluations"][0]
    assert ("outputs" in bare, bare["x"], bare["objective"]) == (False, [], first["objective"])
    exported = list(csv.DictReader(io.StringIO(api.get(f"{session.path}/evaluations?format=csv").text)))
    assert [(row["cost"], row["spare"]) for row in exported] == [("3.0", "1.0"), ("1.5", "")]


@pytest.mark.parametrize(
    ("spec", "result", "words"),
    [
        (COSTS, {"outputs": {"cost": 1}}, "output 'wait' is missing"),
        (COSTS, {"outputs": {"cost": 1, "wiat": 2}}, "'wiat'"),
        (COSTS, {"outputs": {"cost": "-inf", "wait": 1}}, "output 'cost' is infinite"),
        (COSTS, {"outputs": {"cost": 1, "wait": None}}, "output 'wait' is null"),
        (COSTS, {"outputs": {"cost": 1, "wait": [1, 2]}}, "'wait' has 2 entries"),
        (COSTS, {"outputs": [1, 2]}, "should be an object"),
        (COSTS, {"value": 1}, "output 'cost' is missing"),
        ({"outputs": ["cost"]}, {"outputs": {"cost": 1}}, "no `value`"),
        (COUNTS, {"outputs": {"counts": [1, 2]}}, "has 2 entries, and its target has 3"),
        (COUNTS, {"outputs": {"counts": [1, "nan", 2]}}, "'counts' at [1] is NaN"),
        ({}, {"outputs": {"cost": 1}}, "declares none"),
    ],
)
def test_a_needed_output_that_is_amiss_is_a_failed_attempt_that_names_it(api, spec, result, words):
    session = api.create(**spec)
    assert tell_one(session, **result)["outcome"] == "retry"
    assert words in session.everything("failures")[0]["error"]


@pytest.mark.parametrize("spec", [{}, {"outputs": ["cost"]}])
def test_an_undeclared_output_draws_a_note_and_costs_nothing(api, spec):
    session = api.create(**spec)
    receipt = tell_one(session, value=1.0, outputs={"mood": "fine"})
    assert (receipt["outcome"], "'mood'" in receipt["detail"]) == ("accepted", True)
    assert session.get()["warnings"] == [receipt["detail"]]


def test_a_recorded_output_that_is_no_number_draws_a_note(api):
    receipt = tell_one(api.create(**COSTS), outputs={"cost": 1, "wait": 2, "spare": "n/a"})
    assert (receipt["outcome"], "'n/a' is not a number" in receipt["detail"]) == ("accepted", True)


def test_a_short_request_cannot_fill_the_memory_with_outputs_that_it_leaves_out(api):
    session = api.create(outputs=[{"name": "counts", "target": [0] * 10_000}], objective="value")
    for route, rows in (("tell", "results"), ("measurements", "measurements")):
        sent = {rows: [{"value": 1} | ({"id": 1} if route == "tell" else {"x": [0, 0]})] * 300}
        assert "max_json_values" in refusal(api.post(f"{session.path}/{route}", json=sent), 422, "limit_exceeded")


def test_a_new_constraint_makes_its_output_needed(api):
    session = api.create(method="auto", outputs=["wait"], budget=40)
    session.work(loops=2)
    body(session.patch(constraints=["wait <= 5"]))
    assert tell_one(session, value=1.0)["outcome"] == "retry"
    assert (
        session.work(lambda x, seed: {"value": noisy_bowl(x, seed), "wait": x[0]}, field="outputs")["status"]
        == "finished"
    )


def test_ten_thousand_named_outputs_go_in_and_come_back(api):
    outputs = {f"detector {index}": math.sqrt(index) for index in range(10_000)}
    session = api.create(outputs=[{"name": name, "target": 1} for name in outputs])
    assert tell_one(session, outputs=outputs)["outcome"] == "accepted"
    session.post("/measurements", measurements=[{"x": [0, 0], "outputs": outputs}])
    assert [row["outputs"] for row in session.everything("evaluations")] == [outputs] * 2


def test_a_duel_has_two_points_everywhere_and_counts_once(api):
    session = api.create(measures="difference", budget=150)
    [first] = session.ask(names=True, request_id="r")
    assert first["versus_params"] == dict(zip("ab", first["versus"], strict=True)) != first["params"]
    assert session.ask(names=True, request_id="r") == [first]
    session.tell({"id": 1, "error": "crash"})
    assert session.get("/failures", first_parameter=1)["failures"][0]["versus"] == first["versus"][1:]
    while duels := session.ask(count=100):
        session.tell(*({"id": d["id"], "value": noisy_bowl(d["x"], 0) - noisy_bowl(d["versus"], 0)} for d in duels))
    session.post("/measurements", measurements=[{"x": [1, 2], "versus_params": {"a": 3, "b": 4}, "value": -1}])
    finished, (imported, own, *_) = session.get(), session.everything("evaluations")
    assert (finished["measures"], finished["evaluations"]["done"]) == ("difference", 150)
    assert finished["recommendation"]["x"] == pytest.approx([1, 1], abs=0.2)
    assert [(row["x"], row["versus"]) for row in (imported, own)] == [([1, 2], [3, 4]), (first["x"], first["versus"])]


def test_a_choice_is_its_index_in_x_and_its_text_in_params(api):
    rules = ["fifo", "=shortest", True]
    session = api.create(
        method="auto", parameters=[{"name": "rule", "choices": rules}, {"name": "a", "min": 0, "max": 1}]
    )
    for grant in session.ask(count=10, names=True):
        assert type(grant["x"][0]) is int
        assert (
            grant["params"]["rule"] is True if grant["x"][0] == 2 else grant["params"]["rule"] == rules[grant["x"][0]]
        )


def test_profiles_and_contours_show_the_fitted_objective_or_say_why_not(api):
    session = api.create(method="auto", budget=80)
    session.work()
    [profile] = session.get("/profiles", first=1, count=1)["profiles"]
    assert profile["name"] == "b"
    assert min(zip(profile["value"], profile["x"], strict=True))[1] == pytest.approx(1, abs=0.3)
    contour = session.get("/contour", x="b", y="a")
    assert (len(contour["value"]), len(contour["value"][0])) == (len(contour["y"]), len(contour["x"]))
    for query, words in (("x=a&y=c", "no parameter 'c'"), ("x=a&y=a", "different")):
        assert words in refusal(api.get(f"{session.path}/contour?{query}"), 422, "invalid_request")
    assert "200" in refusal(api.get(f"{session.path}/profiles?count=201"), 422, "invalid_request")
    refusal(api.get(f"{session.path}/fit"), 404, "no_model")
    published = api.create()
    assert (published.get("/profiles")["profiles"], bool(published.get("/profiles")["reason"])) == ([], True)
    refusal(api.get(f"{published.path}/contour?x=a&y=b"), 404, "no_model")
