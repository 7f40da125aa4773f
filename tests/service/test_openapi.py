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

from tests.wire import body

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]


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
    operations = [result.ok() for result in schema.get_all_operations()]
    assert len(operations) > 20
    for operation in operations:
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


def test_the_documents_own_examples_are_served(api):
    document, session = body(api.get("/openapi.json")), api.create()
    sent = 0
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if "requestBody" in operation:
                for example in operation["requestBody"]["content"]["application/json"]["schema"]["examples"]:
                    body(api.request(method, path.replace("{session}", session.id), json=example))
                    sent += 1
    assert sent >= 7
