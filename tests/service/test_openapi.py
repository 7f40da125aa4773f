import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.openapi import operations
from tests.wire import body

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]


PLAIN = [{"name": "rate", "min": 0, "max": 10}, {"name": "size", "min": 0, "max": 10}]
KINDS = [
    {"name": "rate", "min": 0, "max": 10, "step": 0.5},
    {"name": "size", "values": [1, 2, 8]},
    {"name": "angle", "min": 0, "max": 360, "periodic": True},
    {"name": "rule", "choices": ["first", "last"]},
]
# Each kind of session: what its spec adds, and its result at a point.
SESSIONS = {
    "kinds": ({"parameters": KINDS}, lambda x: {"value": sum(x)}),
    "limits": (
        {"outputs": ["cost", "wait"], "objective": "cost", "constraints": ["wait <= 5", "rate + size <= 15"]},
        lambda x: {"outputs": {"cost": x[0] + (x[1] - 3) ** 2, "wait": 10 - x[0]}},
    ),
    "calibration": (
        {"outputs": [{"name": "counts", "target": [4, 3, 8]}]},
        lambda x: {"outputs": {"counts": [*x, sum(x)]}},
    ),
    "duels": ({"measures": "difference"}, lambda x: {"value": round(x[0]) % 3 - 1}),
}


def busy_session(api):
    """With a row in every table of its history."""
    session = api.create(method="2spsa", parallelism=2, budget=100_000)
    session.work(loops=8)
    first, _ = session.ask_ids(count=2, worker="w")
    session.tell({"id": first, "error": "boom"})
    return session


@pytest.mark.parametrize("mode", GenerationMode, ids=lambda mode: mode.value)
def test_generated_requests_meet_no_500_and_no_reply_outside_the_schema(api, mode):
    schema = schemathesis.openapi.from_dict(body(api.get("/openapi.json")))
    described = [result.ok() for result in schema.get_all_operations()]
    assert len(described) > 20
    for operation in described:
        takes_input = bool(operation.body or operation.query)
        if takes_input or mode is GenerationMode.POSITIVE:
            fuzz(api, operation, mode, examples=15 if takes_input else 2)


def fuzz(api, operation, mode, examples):
    session = busy_session(api) if "{session}" in operation.path else None

    @settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(case=operation.as_strategy(generation_mode=mode), real=st.sampled_from([True, True, True, False]))
    def check(case, real):
        if real and session:
            case.path_parameters["session"] = session.id
        for ask in (case.body, case.body.get("ask")) if isinstance(case.body, dict) else ():
            if isinstance(ask, dict) and isinstance(ask.get("wait"), int | float):
                ask["wait"] = min(ask["wait"], 0.01)
        case.call_and_validate(base_url=str(api.base_url), checks=CHECKS)

    check()


@pytest.mark.parametrize("kind", SESSIONS)
def test_every_kind_of_session_is_shown_as_the_schema_says_at_each_stage(api, kind):
    schema = schemathesis.openapi.from_dict(body(api.get("/openapi.json")))
    spec, result_at = SESSIONS[kind]
    session = api.create(**{"parameters": PLAIN, "method": "auto", "budget": 40, "validation": 6} | spec)

    def call(method, path, **request):
        case = schema[path][method].Case(path_parameters={"session": session.id}, **request)
        return case.call_and_validate(base_url=str(api.base_url), checks=CHECKS).json()

    def read_everything():
        for each in operations(api):
            if each.method == "GET" and each.path.startswith("/v1/sessions"):
                call("GET", each.path, query=each.query | ({"y": "size"} if "y" in each.query else {}))

    read_everything()
    reply = call("POST", "/v1/sessions/{session}/ask", body={"count": 40, "wait": 10})
    while reply["status"] == "running":
        results = [{"id": each["id"], **result_at(each["x"])} for each in reply["evaluations"]]
        reply = call("POST", "/v1/sessions/{session}/tell", body={"results": results, "ask": {"count": 40, "wait": 10}})
    assert reply["status"] == "finished"
    read_everything()
    call("POST", "/v1/sessions/{session}/exclude", body={"ids": [1]})
    call("PATCH", "/v1/sessions/{session}", body={"budget": 60, "parameters": [{"name": "rate", "max": 20}]})
    assert session.ask(wait=10)
    read_everything()


def test_the_documents_own_examples_are_served(api):
    document, session = body(api.get("/openapi.json")), api.create(parameters=PLAIN[:1])
    session.work(loops=1)  # so that there is a result to exclude
    sent = 0
    for path, item in document["paths"].items():
        for method, operation in item.items():
            if "requestBody" in operation:
                for example in operation["requestBody"]["content"]["application/json"]["schema"]["examples"]:
                    body(api.request(method, path.replace("{session}", session.id), json=example))
                    sent += 1
    assert sent >= 7
