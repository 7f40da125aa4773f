from functools import cache
from itertools import cycle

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
from tests.wire import Api, body

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
EXAMPLES = 15  # of each operation that takes input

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


@pytest.fixture(scope="session")
def generated(server):
    """The requests of a mode, by operation. Generating them takes longer than serving them, so it is done once."""
    with Api(server.url) as api:
        schema = schemathesis.openapi.from_dict(body(api.get("/openapi.json")))
    described = [result.ok() for result in schema.get_all_operations()]
    assert len(described) > 20

    @cache
    def of_mode(mode):
        chosen = [each for each in described if takes_input(each) or mode is GenerationMode.POSITIVE]
        return [(each, generate(each, mode)) for each in chosen]

    return of_mode


def takes_input(operation):
    return bool(operation.body or operation.query)


def generate(operation, mode):
    """Cases, each with whether it is to be sent to a session that exists."""
    cases = []

    @settings(
        max_examples=EXAMPLES if takes_input(operation) else 2,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(case=operation.as_strategy(generation_mode=mode), real=st.sampled_from([True, True, True, False]))
    def collect(case, real):
        for ask in (case.body, case.body.get("ask")) if isinstance(case.body, dict) else ():
            if isinstance(ask, dict) and isinstance(ask.get("wait"), int | float):
                ask["wait"] = min(ask["wait"], 0.01)
        cases.append((case, real))

    collect()
    return cases


def send(api, case):
    return case.call_and_validate(base_url=str(api.base_url), checks=CHECKS)


@pytest.mark.parametrize("mode", GenerationMode, ids=lambda mode: mode.value)
def test_generated_requests_meet_no_500_and_no_reply_outside_the_schema(api, generated, mode):
    for operation, cases in generated(mode):
        session = busy_session(api) if "{session}" in operation.path else None
        for case, real in cases:
            if real and session:
                case.path_parameters["session"] = session.id
            send(api, case)


def aimed(generated, real):
    """Generated JSON with the entries of `real` in place of its own, at any depth, so that it is not refused early."""
    if isinstance(generated, list):
        return [aimed(each, real) for each in generated]
    if isinstance(generated, dict):
        return {name: real[name](each) if name in real else aimed(each, real) for name, each in generated.items()}
    return generated


@pytest.mark.parametrize("kind", SESSIONS)
def test_generated_requests_meet_no_500_in_any_kind_of_session(api, generated, kind):
    spec, result_at = SESSIONS[kind]
    spec = {"parameters": PLAIN, "method": "auto", "budget": 200, "parallelism": 8} | spec
    session, names = api.create(**spec), [each["name"] for each in spec["parameters"]]
    leased = session.ask(count=8, wait=10, worker="w")
    session.tell(*({"id": each["id"], **result_at(each["x"])} for each in leased[:3]))
    outputs = list(result_at(leased[0]["x"]).get("outputs", ()))
    ids, turns = cycle(each["id"] for each in leased), cycle(names)
    in_bodies = {
        "id": lambda _: next(ids),
        "ids": lambda sent: [next(ids) for _ in sent],
        "worker": lambda _: "w",
        "name": lambda _: next(turns),
        "x": lambda sent: (sent + leased[0]["x"])[: len(names)],
        "params": lambda sent: dict(zip(names, cycle(sent.values()))),
        "outputs": lambda sent: sent and dict(zip(outputs, cycle(sent.values()))),
    }
    in_queries = dict.fromkeys("xy", in_bodies["name"])
    for operation, cases in generated(GenerationMode.POSITIVE):
        # Leases are the same in every kind of session.
        is_about_leases = operation.path.endswith(("/ask", "/renew", "/release"))
        if "{session}" in operation.path and takes_input(operation) and not is_about_leases:
            for case, _ in cases:
                request = {"body": aimed(case.body, in_bodies), "query": aimed(case.query, in_queries)}
                send(api, operation.Case(path_parameters={"session": session.id}, **request))
    assert session.get()["status"] != "failed"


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
