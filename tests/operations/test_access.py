import json
from contextlib import closing

import pytest

from leadline.api.access import is_loopback
from leadline.service import tokens
from leadline.storage.address import connect
from leadline.storage.schema import migrate
from tests.openapi import operations
from tests.operations.commands import leadline
from tests.servers import Server
from tests.wire import SPEC, Api, body, refusal

ROLES = ["anyone", "viewer", "worker", "admin"]
# Written out here and not read from the routes, so that opening a route takes a change in two places.
NEEDED = {
    "GET /healthz": "anyone",
    "GET /livez": "anyone",
    "POST /v1/sessions/{session}/ask": "worker",
    "POST /v1/sessions/{session}/tell": "worker",
    "POST /v1/sessions/{session}/renew": "worker",
    "POST /v1/sessions/{session}/release": "worker",
}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """A server, and a token of each role. The one called `limited` is an admin of the session `mine`."""
    address = str(tmp_path_factory.mktemp("access") / "db")
    with closing(connect(address)) as database:
        migrate(database)
        made = {role: tokens.create(database, role, role, None) for role in ROLES[1:]}
        made |= {"anyone": None, "limited": tokens.create(database, "limited", "admin", "mine")}
    with Server(address, "--log-level", "debug", env={"LEADLINE_ALLOW_HOST": "lab.example"}) as server:
        yield server, made
        assert not any(token in server.log for token in made.values() if token)


def send(api, operation, session):
    """The document's own example, which names the parameter `rate` and the evaluation 1."""
    content = SPEC if operation.path == "/v1/sessions" and operation.schema else operation.example
    query = operation.query | ({"y": "size"} if "y" in operation.query else {})
    if operation.path.endswith("/measurements"):
        content = {"measurements": [{"x": [5, 5], "value": 1}]}
    return api.request(operation.method, operation.url(session), params=query, json=content)


def session_with_a_result(api):
    session = api.create(parameters=[{"name": name, "min": 0, "max": 10} for name in ("rate", "size")])
    session.tell({"id": session.ask_ids()[0], "value": 1})
    return session


@pytest.mark.parametrize("role", ROLES)
def test_every_route_takes_its_role_and_no_lesser(guarded, role):
    server, token_of = guarded
    with Api(server.url, token_of["admin"]) as admin, Api(server.url, token_of[role]) as api:
        for operation in operations(api):
            method, path = operation.method, operation.path
            needed = NEEDED.get(f"{method} {path}", "viewer" if method == "GET" else "admin")
            response = send(api, operation, session_with_a_result(admin).id)
            if ROLES.index(role) >= ROLES.index(needed):
                assert response.is_success or response.json()["code"] in ("no_hessian", "no_model"), response.text
            elif role == "anyone":
                refusal(response, 401, "unauthorized")
                assert response.headers["www-authenticate"] == "Bearer"
            else:
                refusal(response, 403, "forbidden")


def test_a_token_limited_to_one_session_sees_and_touches_no_other(guarded):
    server, token_of = guarded
    with Api(server.url, token_of["admin"]) as admin, Api(server.url, token_of["limited"]) as api:
        other, mine = admin.create(name="other"), api.create(name="mine")
        for operation in operations(api):
            method, path = operation.method, operation.path
            if "{session}" in path or (method, path) in (("POST", "/v1/sessions"), ("GET", "/metrics")):
                for reference in (other.id, "other", "missing"):
                    refusal(send(api, operation, reference), 403, "forbidden")
        assert [each["name"] for each in body(api.get("/v1/sessions"))["sessions"]] == ["mine"]
        assert mine.ask_ids() == [1]
        assert body(api.get("/v1/access")) == {"role": "admin", "session": "mine"}


def test_a_worker_joins_a_session_that_exists(guarded):
    server, token_of = guarded
    with Api(server.url, token_of["admin"]) as admin, Api(server.url, token_of["worker"]) as worker:
        assert admin.create(name="array").id == worker.create(name="array").id


def test_a_token_counts_only_in_its_header(guarded):
    server, token_of = guarded
    with Api(server.url) as api:
        refusal(api.get("/v1/sessions", params={"token": token_of["admin"]}), 401, "unauthorized")
        for header in (token_of["admin"], f"Bearer {token_of['admin']}x", "Bearer", b"Bearer \xff"):
            refusal(api.get("/v1/sessions", headers={"Authorization": header}), 401, "unauthorized")


def test_tokens_are_shown_once_stored_hashed_and_act_at_once(tmp_path):
    with Server(tmp_path / "db") as server, Api(server.url) as anyone:
        database = ("--database", server.database)
        assert anyone.get("/v1/sessions").status_code == 200
        first, second = (leadline("token", "create", name, "--role", "viewer", *database) for name in ("a", "b"))
        assert anyone.get("/v1/sessions").status_code == 401
        assert "already" in leadline("token", "create", "a", "--role", "admin", *database, status=2)
        listed = leadline("token", "list", "--json", *database)
        assert [(row["name"], row["role"]) for row in json.loads(listed)] == [("a", "viewer"), ("b", "viewer")]
        assert first not in listed
        assert not any(first.encode() in file.read_bytes() for file in tmp_path.iterdir())
        leadline("token", "revoke", "a", *database)
        with Api(server.url, first) as revoked, Api(server.url, second) as kept:
            assert (revoked.get("/v1/sessions").status_code, kept.get("/v1/sessions").status_code) == (401, 200)


@pytest.mark.parametrize("flag", ["--host=0.0.0.0", "--allow-host=lab.example"])
def test_within_reach_of_other_machines_the_server_refuses_to_start_without_a_token(tmp_path, flag):
    assert "leadline token create" in leadline("serve", flag, "--port", "0", "--database", tmp_path / "db", status=2)


def test_a_proxys_name_is_allowed_on_request(guarded):
    server, token_of = guarded
    with Api(server.url, token_of["viewer"]) as api:
        assert api.get("/v1/sessions", headers={"Host": "lab.example", "Origin": "https://lab.example"}).is_success
        refusal(api.get("/v1/sessions", headers={"Host": "other.example"}), 403, "foreign_host")


@pytest.mark.parametrize("host", ["", "0.0.0.0", "::", "localhost.example.com", "127.0.0.1.example.com"])
def test_only_loopback_counts_as_loopback(host):
    assert not is_loopback(host)


def test_a_web_page_cannot_drive_a_local_server(server):
    with Api(server.url) as api:
        for host in ("example.com", "localhost.example.com", "example.com@localhost", "["):
            refusal(api.get("/v1/sessions", headers={"Host": host}), 403, "foreign_host")
        for origin in ("http://example.com", "null", "http://127.0.0.1:1"):
            refusal(api.post("/v1/sessions", json=SPEC, headers={"Origin": origin}), 403, "foreign_origin")
        for host in ("localhost:9", "[::1]:9", "127.0.0.1"):
            assert api.get("/v1/sessions", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200
