import re
import socket
from pathlib import Path

import pytest

from tests.nginx import nginx
from tests.openapi import operations
from tests.operations.commands import leadline
from tests.servers import Server, eventually
from tests.wire import SPEC, Api, body, refusal

MANUAL = Path(__file__).parents[2] / "docs/operations.md"


def manuals_block(server):
    """The manual's nginx settings, without those of its address and certificate."""
    inside = re.search(r"```nginx\nserver \{\n(.*?)\}\n```", MANUAL.read_text(), re.DOTALL)[1]
    return re.sub(r"(?m)^\s*(listen|ssl_\w+) .*", "", inside).replace("http://127.0.0.1:8765", server.url)


@pytest.mark.parametrize(
    "header",
    ["X-Forwarded-For", "x-forwarded-proto", "X-Forwarded-Host", "Forwarded", "Via", "X-Real-IP", "CF-Connecting-IP"],
)
def test_a_forwarded_request_is_refused_while_there_is_no_token(server, header):
    with Api(server.url) as api:
        for value in ("127.0.0.1", ""):
            for response in (
                api.get("/v1/sessions", headers={header: value}),
                api.post("/v1/sessions", json=SPEC, headers={header: value, "Authorization": "Bearer anything"}),
            ):
                assert "leadline token create" in refusal(response, 401, "unauthorized")
        assert api.get("/healthz", headers={header: "127.0.0.1"}).status_code == 200


def test_no_route_but_the_health_checks_serves_a_forwarded_request(server):
    with Api(server.url) as api:
        api.headers["X-Forwarded-For"] = "127.0.0.1"
        served = {each.path for each in operations(api) if api.request(each.method, each.url("a")).status_code != 401}
    assert served == {"/healthz", "/livez"}


def test_a_local_script_may_speak_http_1_0(server):
    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        connection.sendall(b"GET /v1/methods HTTP/1.0\r\n\r\n")
        assert b" 200 " in connection.recv(100)


@pytest.mark.installs
def test_the_manuals_proxy_admits_only_those_with_a_token(tmp_path):
    with Server(tmp_path / "db") as server, nginx(manuals_block(server)) as url, Api(url) as stranger:
        assert "proxy" in refusal(stranger.try_create(), 401, "unauthorized")
        token = leadline("token", "create", "ada", "--role", "admin", "--database", server.database)
        refusal(stranger.try_create(), 401, "unauthorized")
        with Api(url, token) as ada:
            assert ada.create(budget=10).work()["status"] == "finished"
            leadline("token", "revoke", "ada", "--database", server.database)
            for api in (ada, stranger):
                refusal(api.get("/v1/sessions"), 401, "unauthorized")


@pytest.mark.installs
def test_the_manuals_proxy_serves_browsers_large_bodies_and_odd_names(tmp_path):
    token = leadline("token", "create", "ada", "--role", "admin", "--database", tmp_path / "db")
    with (
        Server(tmp_path / "db", "--allow-host", "leadline.example.org") as server,
        nginx(manuals_block(server)) as url,
        Api(url, token) as api,
    ):
        api.headers.update({"Host": "leadline.example.org", "Origin": "https://leadline.example.org"})
        assert "<title>Leadline</title>" in api.get("/").text
        session = api.create(name="a/b")
        assert body(api.get("/v1/sessions/a%2Fb"))["id"] == session.id
        assert body(api.post(f"{session.path}/ask", content=b"{}" + b" " * 30 * 2**20))["evaluations"]


@pytest.mark.installs
def test_a_bare_proxy_pass_draws_a_warning_and_a_token_closes_it(tmp_path):
    with (
        Server(tmp_path / "db") as server,
        nginx(f"location / {{ proxy_pass {server.url}; proxy_http_version 1.0; }}") as url,
        Api(url) as stranger,
    ):
        for _ in range(2):
            stranger.get("/v1/sessions")
        assert eventually(lambda: server.log.count("everyone who reaches it is an admin")) == 1
        leadline("token", "create", "ada", "--role", "admin", "--database", server.database)
        refusal(stranger.get("/v1/sessions"), 401, "unauthorized")
