import dataclasses
import json
import resource
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from leadline.service.schemas.limits import Limits
from tests.openapi import operations, with_entry
from tests.servers import Server, eventually
from tests.wire import Api, body, refusal

SMALL = {
    "body-bytes": 20_000,
    "json-depth": 6,
    "json-values": 1000,
    "parameters": 30,
    "dense-dimension": 10,
    "batch": 8,
    "loop-length": 40,
    "open-evaluations": 100,
    "open-values": 1500,
    "wait-seconds": 100,
    "name-length": 12,
    "error-length": 20,
    "requests-in-flight": 3,
    "outputs": 5,
    "constraints": 3,
    "constrained-parameters": 2,
    "expression-length": 40,
}


def parameters(count):
    return [{"name": f"x{i}", "start": 0} for i in range(count)]


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    (first, value), *rest = SMALL.items()
    flags, env = [f"--max-{name}={value}" for name, value in rest], {"LEADLINE_MAX_BODY_BYTES": str(value)}
    assert first == "body-bytes"
    with Server(tmp_path_factory.mktemp("limits") / "db", *flags, env=env) as server, Api(server.url) as client:
        yield client


def test_every_limit_is_documented_with_its_default_and_lowered_here():
    assert {f"max_{name.replace('-', '_')}" for name in SMALL} == {limit.name for limit in dataclasses.fields(Limits)}
    manual = (Path(__file__).parents[2] / "docs/operations.md").read_text()
    for limit in dataclasses.fields(Limits):
        assert f"| `--{limit.name.replace('_', '-')}` | {limit.default:,} |" in manual


@pytest.mark.parametrize(
    ("changes", "limit"),
    [
        ({"parameters": parameters(31)}, "max_parameters"),
        ({"parameters": parameters(11), "method": "2spsa"}, "max_dense_dimension"),
        ({"parameters": parameters(4), "method": "1rdsa-lex-dp"}, "max_loop_length"),
        ({"parallelism": 100}, "max_open_evaluations"),
        ({"parameters": parameters(30), "parallelism": 15}, "max_open_values"),
        ({"name": "n" * 13}, "max_name_length"),
        ({"seed": [[[[[[1]]]]]]}, "max_json_depth"),
        ({"seed": [0] * 1000}, "max_json_values"),
        ({"outputs": list("uvwxyz")}, "max_outputs"),
        ({"outputs": [{"name": "counts", "target": [1] * 6}]}, "max_outputs"),
        ({"outputs": ["o" * 13]}, "max_name_length"),
        ({"constraints": ["a + b <= 9"] * 4}, "max_constraints"),
        ({"parameters": parameters(3), "constraints": ["x0 + x1 + x2 <= 1"]}, "max_constrained_parameters"),
        ({"outputs": ["cost"], "objective": "cost" + " + a" * 10}, "max_expression_length"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_spec_past_a_limit_is_refused_by_its_name(api, changes, limit):
    assert limit in refusal(api.try_create(**changes), 422, "limit_exceeded")


@pytest.mark.parametrize(
    ("route", "sent", "limit"),
    [
        ("/ask", {"count": 9}, "max_batch"),
        ("/ask", {"wait": 101}, "max_wait_seconds"),
        ("/ask", {"worker": "w" * 13}, "max_name_length"),
        ("/tell", {"results": [{"id": 1, "value": 1}] * 9}, "max_batch"),
        ("/tell", {"results": [], "ask": {"count": 9}}, "max_batch"),
        ("/renew", {"ids": [1] * 9}, "max_batch"),
        ("/release", {"ids": [1] * 9}, "max_batch"),
        ("/exclude", {"ids": [1] * 9}, "max_batch"),
        ("/measurements", {"measurements": [{"x": [0, 0], "value": 1}], "request_id": "r" * 13}, "max_name_length"),
    ],
)
def test_work_past_a_limit_is_refused_by_its_name(api, route, sent, limit):
    assert limit in refusal(api.post(api.create().path + route, json=sent), 422, "limit_exceeded")


def test_a_patch_meets_the_limits_too(api):
    assert "max_open_evaluations" in refusal(api.create().patch(parallelism=100), 422, "limit_exceeded")
    assert "max_constraints" in refusal(api.create().patch(constraints=["a + b <= 9"] * 4), 422, "limit_exceeded")


def test_brackets_in_text_are_not_nesting(api):
    session = api.create()
    assert session.tell({"id": session.ask_ids()[0], "error": '[{\\"' * 500}) == ["retry"]
    assert len(session.everything("failures")[0]["error"]) == 20


@pytest.mark.parametrize(
    "content", [lambda: b" " * 20_001, lambda: (b" " * 1000 for _ in range(21))], ids=["whole", "chunked"]
)
def test_a_body_past_the_limit_is_refused(api, content):
    assert "max_body_bytes" in refusal(api.post("/v1/sessions", content=content()), 413, "limit_exceeded")


def test_past_the_requests_in_flight_the_server_says_to_come_back(api):
    session = api.create(lease_seconds=1000)
    session.ask(count=2)
    with ThreadPoolExecutor() as pool:
        polls = [
            pool.submit(eventually, lambda: api.post(f"{session.path}/ask", json={"wait": 2}).is_success)
            for _ in range(3)
        ]
        refused = eventually(lambda: [response for response in [api.get(session.path)] if response.is_error])[0]
        assert api.get("/livez").status_code == 200
        assert all(poll.result() for poll in polls)
    assert "max_requests_in_flight" in refusal(refused, 503, "overloaded")
    assert refused.headers["retry-after"] == "1"


def overfilled_bodies(api):
    """Each route's example, with each of its lists and free objects in turn full of entries that are wrong."""
    filling = {
        list: "[" + "null," * 1_500_000 + "null]",
        dict: "{" + ",".join(f'"{i}":null' for i in range(500_000)) + "}",
    }
    for operation in operations(api):
        for keys, kind in operation.collections():
            session = api.create(parameters=[{"name": "rate", "start": 1}], outputs=["cost"])
            session.ask()
            text = json.dumps(with_entry(operation.example, keys, "FILLING"))
            yield operation, operation.url(session.id), text.replace('"FILLING"', filling[kind])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can cap another process's memory")
def test_refusals_come_before_the_memory_is_spent(tmp_path):
    size = 30 * 2**20
    with Server(tmp_path / "db") as server, Api(server.url) as api:
        session = api.create(budget=20)
        session.work()
        cap = psutil.Process(server.process.pid).memory_info().data + 400 * 2**20
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (cap, cap))
        bombs = [
            (b" " * 2**20 for _ in range(600)),
            b"[" * size,
            b"[" + b"{}," * (size // 3) + b"1]",
            b"[" + b'"",' * (size // 3) + b"1]",
            b"[" * 900_000 + b"]" * 900_000,
            b"{" + b",".join(b'"%d":0' % i for i in range(1_500_000)) + b"}",
            b'{"parameters":[' + b"{}," * 900_000 + b"{}]}",
        ]
        for bomb in bombs:
            assert api.post("/v1/sessions", content=bomb).status_code in (413, 422)
        for changes in (
            {"parameters": parameters(30_000), "method": "2spsa"},
            {"parameters": parameters(30_000), "method": "1rdsa-perm-dp", "budget": 10**9},
            {"parameters": parameters(40), "method": "2rdsa-lex-dp", "budget": 10**15},
            {"parallelism": 10**9, "budget": 10**15},
        ):
            assert api.try_create(**changes).status_code == 422
        for operation, url, content in overfilled_bodies(api):
            response = api.request(operation.method, url, content=content)
            assert response.status_code < 500, (url, content[:200])
        assert body(api.get("/healthz")) == {"status": "ok"}
