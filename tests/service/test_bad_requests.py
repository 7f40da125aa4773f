import json

import pytest

from tests.wire import SPEC, body, refusal


def one(**fields):
    return {"parameters": [{"name": "p"} | fields]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"budgit": 5}, "budgit: unknown field. Did you mean 'budget'?"),
        (one(start=1, lower=0), "parameters[0].lower: unknown field. Did you mean 'min'?"),
        (
            {"method": {"name": "1spsa", "gains": {"alfa": 1}}},
            "method.gains.alfa: unknown field. Did you mean 'alpha'?",
        ),
        ({"maximize": True}, "Did you mean 'direction'?"),
        (one(start=1, remark=2), "The known ones are name, start, min"),
        (one(start=1, min=0, step=2), "not a whole number of steps from min"),
        (one(start=1, seed=3), "parameters[0].seed: unknown field here. Move it to the top level"),
        ({"method": "1spas"}, "1spsa"),
        ({"budget": 0}, "budget: should be greater than or equal to 1 (got 0)"),
        ({"budget": True}, "budget: should be a valid integer (got true)"),
        ({"budget": 10**400}, "budget:"),
        ({"seed": -1}, "seed:"),
        ({"budget": 1}, "budget"),
        ({"validation": 1000}, "validation"),
        ({"parameters": []}, "parameters:"),
        ({"parameters": [{"name": "p", "start": 1}] * 2}, "parameters[1] ('p'): name is used twice"),
        (one(min=1), "start is missing"),
        (one(min=2, max=1), "min (2.0) is above max (1.0)"),
        (one(min=0, max=1, start=2), "start (2.0) is above max"),
        (one(min=0, max=1, scale="log"), "a log scale needs positive numbers"),
        (one(min=0.5, max=3, type="int"), "whole numbers"),
        (one(start=1e300, type="int"), "2^53"),
        (one(min=1, max=1), "nothing to optimize"),
        (one(start=float("nan")), "parameters[0].start: should be a finite number"),
        ({"name": "a\x00b"}, "name: holds a control character"),
        ({"name": "a\ud800"}, "name: holds a lone surrogate"),
        ({"\ud800\x00": 1}, "surrogate"),
        ({"method": "\ud800"}, "method.name"),
        ({"name": ".."}, "cannot stand in a URL"),
        ({"stop": {"deadline": "2099-01-01T00:00:00"}}, "stop.deadline: should have timezone"),
    ],
    ids=ascii,
)
def test_a_bad_spec_is_refused_with_its_field_and_cause(api, changes, words):
    assert words in refusal(api.post("/v1/sessions", content=json.dumps(SPEC | changes)), 422, "invalid_request")


def test_what_is_not_a_json_object_is_explained(api):
    assert "line 1, column 12" in refusal(api.post("/v1/sessions", content='{"budget": }'), 400, "malformed_json")
    assert "should be a JSON object" in refusal(api.post("/v1/sessions", content="[1]"), 422, "invalid_request")
    assert "parameters: required" in refusal(api.post("/v1/sessions"), 422, "invalid_request")
    refusal(api.post("/v1/sessions", content=bytes(range(128, 256))), 400, "malformed_json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_is_read_as_curl_and_windows_send_it(api, encoding):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    assert api.post("/v1/sessions", content=json.dumps(SPEC).encode(encoding), headers=headers).status_code == 201


def test_an_ask_needs_no_body(api):
    assert len(body(api.post(f"{api.create().path}/ask"))["evaluations"]) == 1


def test_wrong_paths_methods_and_queries_are_problems_too(api):
    session = api.create()
    refusal(api.get("/v2/sessions"), 404, "not_found")
    refusal(api.get("/assets/..%2Fapi%2Fapp.py"), 404, "not_found")
    refusal(api.get(f"{session.path}/ask"), 405, "method_not_allowed")
    for reference in ("nobody", "%00", "%ED%A0%80", "x" * 5000):
        refusal(api.get(f"/v1/sessions/{reference}"), 404, "session_not_found")
    assert "Did you mean 'limit'?" in refusal(api.get("/v1/sessions?limt=1"), 422, "invalid_request")
    assert "after:" in refusal(api.get(f"{session.path}/iterations?after={10**30}"), 422, "invalid_request")
    assert body(api.get("/v1/sessions?search=%00"))["sessions"] == []


def test_any_error_text_is_kept_as_well_as_it_can_be(api):
    session = api.create(parallelism=4)
    session.ask(count=4)
    errors = ["a\x00b\ud800c", "start" + "x" * 100_000 + "end", {"code": 7}]
    text = json.dumps({"results": [{"id": id, "error": error} for id, error in enumerate(errors, 1)]})
    body(api.post(f"{session.path}/tell", content=text))
    body(api.post(f"{session.path}/tell", content=b'{"results": [{"id": 4, "error": "caf\xe9\nnan"}]}'))
    latin, structured, long, broken = (row["error"] for row in session.everything("failures"))
    assert (latin, structured, broken) == ("caf\ufffd\nnan", '{"code":7}', "a\ufffdb\ufffdc")
    assert (len(long), long[:5], long[-3:]) == (8000, "start", "end")


@pytest.mark.parametrize("method", ["auto", "1spsa", "2spsa"])
def test_values_and_bounds_near_the_largest_float_break_no_route(api, method):
    parameters = [
        {"name": "a", "min": -1.7e308, "max": 1.7e308},
        {"name": "b", "min": 1e-300, "max": 1e300, "scale": "log"},
    ]
    session = api.create(parameters=parameters, method=method, budget=100, seed=2**64 - 1)
    ended = session.work(lambda x, seed: 1.7e308 if (x[0] > 0) == (seed % 3 > 0) else -1.7e308)
    assert ended["status"] in ("finished", "failed")
    assert None not in ended["x"] + ended["recommendation"]["x"]
    assert all(None not in row["x"] for row in session.everything("evaluations") + session.everything("iterations"))
    assert api.get(f"{session.path}/hessian?spectrum=true").status_code in (200, 404)
