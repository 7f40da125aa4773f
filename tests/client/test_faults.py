import asyncio
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from leadline_client import (
    AsyncClient,
    Client,
    LeadlineError,
    NotFound,
    RequestRefused,
    ServerUnavailable,
    SessionFailed,
    connection,
    worker,
)
from leadline_client.address import transport_to
from tests.bowl import PARAMETERS, bowl
from tests.servers import Server, eventually


class LosesReplies(httpx.HTTPTransport):
    """The server acts on every request, but the first reply to each is lost."""

    def __init__(self, fault=None):
        super().__init__(verify=False)
        self.fault = fault or httpx.ReadError("lost")
        self.lost = []

    def handle_request(self, request):
        response = super().handle_request(request)
        if request in self.lost or not self.loses(request):
            return response
        self.lost.append(request)
        response.read()
        raise self.fault

    def loses(self, request):
        return True


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture
def sleeps(monkeypatch):
    slept = []

    async def sleep(self, seconds):
        slept.append(seconds)

    monkeypatch.setattr("leadline_client.runtimes.BlockingRuntime.sleep", sleep)
    return slept


def test_lost_replies_change_nothing(server, session, sleeps):
    def fails_once(evaluation):
        return None if (evaluation.iteration, evaluation.attempt) == (1, 1) else bowl(evaluation)

    with Client(server.url, transport=LosesReplies()) as unlucky:
        twin = unlucky.create(PARAMETERS, budget=20, method="1spsa", seed=1)
        assert twin.optimize(fails_once) == session.optimize(fails_once)
        assert twin.summary()["evaluations"] == session.summary()["evaluations"]
        assert len(list(twin.failures())) == len(list(session.failures())) > 0
        twin.delete()


def test_creating_an_unnamed_session_is_safe_to_repeat(server, sleeps):
    with Client(server.url, transport=LosesReplies()) as client:
        client.create(PARAMETERS, budget=98765)
        assert [summary["budget"] for summary in client.sessions()].count(98765) == 1


def test_ctrl_c_in_mid_request_gives_back_what_the_request_leased(server, session):
    transport = LosesReplies(KeyboardInterrupt())
    transport.loses = lambda request: request.url.path.endswith("/tell") and not transport.lost
    with Client(server.url, transport=transport) as client, pytest.raises(KeyboardInterrupt):
        client.session(session.key).optimize(bowl)
    assert session.summary()["evaluations"]["leased"] == 0


def test_a_worker_carries_on_through_a_restart(tmp_path, session, monkeypatch):
    monkeypatch.setattr(connection, "LONGEST_DELAY", 0.1)
    with Server(tmp_path / "restart.db") as server, Client(server.url) as client, ThreadPoolExecutor() as threads:
        killed = []

        def simulator(evaluation):
            if evaluation.iteration == 1 and not killed:
                server.kill()
                killed.append(evaluation)
            return bowl(evaluation)

        twin = client.create(PARAMETERS, budget=20, method="1spsa", seed=1)
        working = threads.submit(twin.optimize, simulator)
        eventually(lambda: killed)
        server.start()
        assert working.result(60) == session.optimize(bowl)


def test_a_busy_server_is_asked_again_ever_later_and_no_sooner_than_it_says(sleeps):
    busy = {"json": {"code": "overloaded", "detail": "Too much."}, "headers": {"retry-after": "2"}}
    replies = iter([*(httpx.Response(503, **busy) for _ in range(4)), httpx.Response(200, json={"role": "admin"})])
    with Client("http://127.0.0.1:1", transport=httpx.MockTransport(lambda request: next(replies))) as client:
        assert client.access() == {"role": "admin"}
    assert len(sleeps) == 4 and 2 < sleeps[0] < sleeps[3]


def test_an_absent_server_is_named_with_the_remedy(closed_port):
    with Client(closed_port, retry_seconds=0.1) as client, pytest.raises(ServerUnavailable) as error:
        client.access()
    assert closed_port in str(error.value) and "leadline serve" in str(error.value)


def test_a_long_poll_is_given_time_beyond_its_wait():
    def answer(request):
        assert request.extensions["timeout"]["read"] == 300 + connection.REPLY_SECONDS
        assert request.headers["authorization"] == "Bearer secret"
        assert request.url.path == "/behind/a/proxy/v1/sessions/s/ask"
        return httpx.Response(200, json={"status": "paused", "evaluations": []})

    with Client("http://127.0.0.1:1/behind/a/proxy/", token="secret", transport=httpx.MockTransport(answer)) as client:
        assert client.session("s").ask(wait=300).status == "paused"


def test_a_failed_session_is_an_error_and_no_answer():
    failed = {"id": "s", "status": "failed", "reason": "It overflowed.", "spec": {"lease_seconds": 60}}
    transport = httpx.MockTransport(lambda request: httpx.Response(200, json=failed))
    with Client("http://127.0.0.1:1", transport=transport) as client, pytest.raises(SessionFailed, match="overflowed"):
        client.session("s").optimize(bowl)


@pytest.mark.parametrize("status", [200, 404, 500])
def test_another_kind_of_server_is_recognised(status, monkeypatch):
    monkeypatch.setattr(connection, "FIRST_CONTACT_SECONDS", 0.1)
    transport = httpx.MockTransport(lambda request: httpx.Response(status, text="<html>"))
    with Client("http://127.0.0.1:1", transport=transport) as client, pytest.raises(RequestRefused, match="address"):
        client.access()


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_loopback_never_goes_through_a_proxy(server, closed_port, monkeypatch, host):
    for name in ("http_proxy", "all_proxy"):
        monkeypatch.setenv(name, closed_port)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with Client(server.url.replace("127.0.0.1", host), retry_seconds=0) as client:
        assert client.access()["role"] == "admin"


@pytest.mark.parametrize("url", ["ftp://127.0.0.1", "http://", "http://127.0.0.1:99999", "http://me:hush@127.0.0.1"])
def test_a_wrong_address_is_refused_at_once(url):
    with pytest.raises(LeadlineError, match="address") as error:
        Client(url)
    assert "hush" not in str(error.value)


def test_other_hosts_get_the_environments_proxy_unless_excepted(monkeypatch):
    monkeypatch.setenv("http_proxy", "proxy.invalid:3128")
    monkeypatch.setenv("no_proxy", "near.invalid")

    def proxy_for(url):
        return transport_to(httpx.URL(url), dict)["proxy"]

    assert proxy_for("http://far.invalid") == "http://proxy.invalid:3128"
    assert proxy_for("http://near.invalid:8765") is None


@pytest.mark.parametrize("status", [500, 502, 520, 524])
def test_a_proxys_error_is_passing_also_when_it_meets_the_release(server, session, sleeps, status):
    class FailsOnce(httpx.HTTPTransport):
        failed = None

        def handle_request(self, request):
            if request is self.failed:
                return super().handle_request(request)
            self.failed = request
            return httpx.Response(status, text="<html>")

    def simulator(evaluation):
        if evaluation.iteration == 2:
            raise KeyboardInterrupt
        return bowl(evaluation)

    with Client(server.url, transport=FailsOnce(verify=False)) as client, pytest.raises(KeyboardInterrupt):
        client.session(session.key).optimize(simulator)
    counts = session.summary()["evaluations"]
    assert counts["done"] > 0 and counts["leased"] == counts["retries"] == 0


def test_a_worker_that_starts_during_an_outage_waits_for_the_server(server, session, sleeps, monkeypatch):
    class Away(httpx.HTTPTransport):
        def handle_request(self, request):
            if len(sleeps) < 3:
                raise httpx.ConnectError("refused")
            return super().handle_request(request)

    monkeypatch.setattr(connection, "FIRST_CONTACT_SECONDS", 0)
    with Client(server.url, transport=Away(verify=False)) as client:
        with pytest.raises(ServerUnavailable):
            client.access()
        client.session(session.key).optimize(bowl)
    assert session.summary()["status"] == "finished"


def test_a_deleted_session_ends_a_worker_in_mid_run(server, session, monkeypatch):
    async def delete_and_hang(evaluation):
        session.delete()
        await asyncio.Event().wait()

    async def work():
        async with AsyncClient(server.url) as client, asyncio.timeout(30):
            await client.session(session.key).optimize(delete_and_hang)

    monkeypatch.setattr(worker, "LONGEST_SILENCE_SECONDS", 0.1)
    with pytest.raises(NotFound):
        asyncio.run(work())
