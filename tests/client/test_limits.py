"""Workers behind proxies, and on servers whose limits were lowered."""

import httpx
import numpy as np
import pytest

from leadline_client import Client, InvalidRequest, NotFound
from tests.bowl import PARAMETERS, bowl
from tests.nginx import nginx
from tests.servers import Server

GRADIENTS = {"name": "2sg", "gains": {"a": 0.1, "c": 0.1}}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    limits = {"batch": 3, "wait-seconds": 1, "body-bytes": 6000, "json-values": 400}
    flags = [f"--max-{name}={amount}" for name, amount in limits.items()]
    with Server(tmp_path_factory.mktemp("strict") / "leadline.db", *flags) as server, Client(server.url) as client:
        yield client


def wide(client, dimension, budget):
    parameters = [{"name": f"p{index}", "start": 1} for index in range(dimension)]
    return client.create(parameters, budget, method=GRADIENTS, parallelism=budget, seed=1)


def counts(session):
    return session.summary()["evaluations"]


def test_a_worker_adapts_to_a_lower_wait_and_batch(strict, client):
    session, twin = (each.create(PARAMETERS, 40, method="1spsa", parallelism=8, seed=1) for each in (strict, client))
    assert session.optimize(bowl, jobs=8) == twin.optimize(bowl)
    assert counts(session)["retries"] == 0


def test_more_leases_than_a_batch_are_renewed_and_released(strict):
    session = strict.create(PARAMETERS, 40, method="1spsa", parallelism=8)
    ids = [each.id for _ in range(3) for each in session.ask(8, wait=600).evaluations]
    assert len(ids) > 3
    assert [lease["id"] for lease in session.renew(ids)["renewed"]] == ids
    assert session.release(ids)["released"] == ids


@pytest.mark.parametrize("gradient", [np.full(110, 1 / 3), np.ones(130)], ids=["bytes", "values"])
def test_a_tell_that_is_too_large_is_split(strict, gradient):
    session = wide(strict, len(gradient), 9)
    with Client(strict.url) as fresh:
        session = fresh.session(session.key)
        held = session.ask(3).evaluations
        reply = session.tell([each.result(gradient) for each in held], ask=2)
    assert reply.results == [{"id": each.id, "outcome": "accepted"} for each in held]
    assert len(held) == 3 and len(reply.evaluations) == 2


def test_a_result_that_is_too_large_alone_ends_the_worker_and_frees_its_leases(strict):
    session = strict.create(PARAMETERS, 20, method="1spsa", parallelism=3)
    with pytest.raises(InvalidRequest, match="--max-body-bytes"):
        session.optimize(lambda evaluation: np.full(500, 1 / 3), jobs=3)
    assert not any(counts(session).values())


@pytest.mark.installs
@pytest.mark.parametrize("limit", ["", "client_max_body_size 100k;"])
def test_64_long_gradients_get_through_nginx(server, client, limit):
    session = wide(client, 1000, 66)
    with nginx(f"{limit} location / {{ proxy_pass {server.url}; }}") as url, Client(url) as behind:
        through = behind.session(session.key)
        held = through.ask(64).evaluations
        reply = through.tell([each.result(np.array(each.x) / 3) for each in held])
        assert [outcome["outcome"] for outcome in reply.results] == ["accepted"] * 64
        through.optimize(lambda evaluation: np.array(evaluation.x) / 3, jobs=64)
    assert (counts(session)["done"], counts(session)["retries"]) == (66, 0)


@pytest.mark.installs
def test_a_result_that_nginx_refuses_names_its_limit_and_frees_the_lease(server, client):
    session = wide(client, 1000, 9)
    proxy = nginx(f"client_max_body_size 10k; location / {{ proxy_pass {server.url}; }}")
    with proxy as url, Client(url) as behind, pytest.raises(InvalidRequest, match="client_max_body_size"):
        behind.session(session.key).optimize(lambda evaluation: np.array(evaluation.x) / 3, jobs=3)
    assert not any(counts(session).values())


@pytest.mark.installs
@pytest.mark.parametrize("status", [500, 502, 524])
def test_a_worker_starts_and_goes_on_through_the_errors_of_nginx(server, client, status, tmp_path):
    class Flickering(httpx.HTTPTransport):
        """Every request meets one error, since nginx gives one for as long as a file exists."""

        def handle_request(self, request):
            down.unlink() if down.exists() else down.touch()
            response = super().handle_request(request)
            seen.append(response.status_code)
            return response

    down, seen = tmp_path / "down", []
    session = client.create(PARAMETERS, 10, method="1spsa")
    proxy = nginx(f"location / {{ if (-f {down}) {{ return {status}; }} proxy_pass {server.url}; }}")
    with proxy as url, Client(url, transport=Flickering()) as behind:
        behind.session(session.key).optimize(bowl)
    assert seen[:3] == [status, 200, status]
    assert (session.summary()["status"], counts(session)["retries"]) == ("finished", 0)


@pytest.mark.installs
def test_a_long_poll_is_shortened_until_nginx_lets_it_end(server, session):
    session.pause()
    proxy = nginx(f"proxy_read_timeout 3s; location / {{ proxy_pass {server.url}; }}")
    with proxy as url, Client(url, retry_seconds=0) as behind:
        assert behind.session(session.key).ask(wait=4).status == "paused"


@pytest.mark.installs
@pytest.mark.parametrize("name", ["team/bowl", "team/summary", "team//a/../bowl/"])
def test_a_name_with_a_slash_is_reached_under_the_sub_path_of_nginx(server, name):
    with nginx(f"location /leadline/ {{ proxy_pass {server.url}/; }}") as url, Client(f"{url}/leadline") as behind:
        created, named = behind.create(PARAMETERS, 10, name=name, method="1spsa"), behind.session(name)
        assert named.details()["id"] == created.key
        named.optimize(bowl)
        assert (named.summary()["status"], named.history()) == ("finished", created.history())
        with pytest.raises(NotFound):
            behind.session(f"other/../{name}").delete()
