import io
import json
import secrets
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from leadline_client import Conflict, InvalidRequest, NotFound
from tests.bowl import PARAMETERS, bowl


def test_a_tell_can_ask_for_more(session):
    [first] = session.ask().evaluations
    reply = session.tell([first.result(bowl(first))], ask=1, wait=30)
    assert first.params == dict(zip("ab", first.x, strict=True))
    assert reply.results == [{"id": first.id, "outcome": "accepted"}]
    assert [each.id != first.id for each in reply.evaluations] == [True]
    assert not reply.over


def test_leases_are_renewed_and_released(session, client):
    [held] = session.ask(lease_seconds=500).evaluations
    assert held.lease_seconds == 500
    assert [lease["id"] for lease in session.renew([held.id])["renewed"]] == [held.id]
    assert session.loops()[0]["leases"][0]["worker"] == client.worker
    assert session.release([held.id])["released"] == [held.id]
    assert session.renew([held.id])["lost"] == [held.id]


def test_numpy_and_times_are_sent_as_plain_json(client):
    parameters = [{"name": "a", "min": np.float32(0), "max": np.int64(4)}]
    session = client.create(parameters, np.int64(20), stop={"deadline": datetime.now(UTC) + timedelta(days=1)})
    [evaluation] = session.ask().evaluations
    assert session.tell([{"id": evaluation.id, "value": np.float32(1.5)}]).results[0]["outcome"] == "accepted"


@pytest.mark.parametrize("name", ["a b?c#d%20e&f", "runs/../2/ask", "größe 日本"])
def test_any_name_finds_its_session(client, name):
    created = client.create(PARAMETERS, 20, name=name)
    assert client.session(name).summary()["id"] == created.key
    client.session(name).delete()
    with pytest.raises(NotFound):
        created.summary()


def test_a_session_is_steered(session):
    assert session.pause()["status"] == "paused"
    assert session.resume()["status"] == "running"
    assert session.update(budget=50)["budget"] == 50
    assert session.stop()["status"] == "stopped"
    assert session.ask().over


def test_refusals_carry_the_servers_code_and_words(client):
    name = secrets.token_hex()
    client.create(PARAMETERS, 20, name=name)
    with pytest.raises(Conflict, match="direction") as conflict:
        client.create(PARAMETERS, 20, name=name, direction="maximize")
    assert (conflict.value.status, conflict.value.code) == (409, "spec_conflict")
    with pytest.raises(InvalidRequest, match="parallelism"):
        client.create(PARAMETERS, 20, paralelism=2)


def test_history_is_read_across_pages_and_exported(client):
    session = client.create(PARAMETERS, 1200, method="1spsa", parallelism=200)
    reply = session.ask(200)
    while not reply.over:
        reply = session.tell([each.result(bowl(each)) for each in reply.evaluations], ask=200, wait=5)
    summary = session.summary()
    ids = [row["id"] for row in session.evaluations()]
    assert len(set(ids)) == len(ids) == summary["evaluations"]["done"] > 1000
    assert [row["id"] for row in session.evaluations(after=ids[-3])] == ids[-2:]
    assert list(session.iterations(thin=2))[-1]["iteration"] == summary["iteration"]
    assert session.workers()[0]["done"] == len(ids)
    session.export(file := io.BytesIO(), format="jsonl")
    assert [json.loads(line)["id"] for line in file.getvalue().splitlines()] == ids


def test_the_server_describes_itself(client, session):
    assert [each["id"] for each in client.sessions(search=session.summary()["name"])] == [session.key]
    assert "auto" in [method["name"] for method in client.methods()]
    assert client.access()["role"] == "admin"
    with pytest.raises(NotFound) as missing:
        session.hessian()
    assert missing.value.code == "no_hessian"


def test_a_lone_result_is_asked_for_in_a_list(session):
    [evaluation] = session.ask().evaluations
    with pytest.raises(TypeError, match="must be a list"):
        session.tell(evaluation.result(1.0))
