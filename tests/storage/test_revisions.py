"""A session that another revision of its method has run."""

from contextlib import closing

import pytest

from leadline.storage.address import connect
from tests.servers import Server
from tests.storage import studies
from tests.wire import Api, Session


def test_it_shows_what_it_had_and_goes_on_from_its_measurements_without_reading_the_old_state(database):
    with Server(database) as server, Api(server.url) as api:
        session = api.create(name="old", method="auto", budget=90, parallelism=2, second_copies=False)
        studies.run(session, studies.value, 50)
        told, held = session.ask(count=2, lease_seconds=600)
        session.tell({"id": told["id"], **studies.value(told)})
        before, hessian = studies.shown(session), session.get("/hessian")
        server.kill()
        with closing(connect(database)) as opened, opened.engine.connect() as connection:
            for change in (
                "UPDATE sessions SET revision = revision + 1, checkpoint = iteration",
                "UPDATE loops SET memo = seeds",
                "DELETE FROM checkpoints",
                "INSERT INTO checkpoints SELECT session, number, 0, seeds FROM loops",
            ):
                connection.exec_driver_sql(change)
        server.start()

        session = Session(api, "old")
        assert len(session.get("/profiles")["profiles"]) == 2
        assert (studies.shown(session), session.get("/hessian")) == (before, hessian)
        assert session.ask() == []  # nothing new is planned until the run under way is back
        assert session.get()["recommendation"] == before["recommendation"]
        assert session.tell({"id": held["id"], **studies.value(held)}) == ["accepted"]
        studies.run(session, studies.value, 10)
        server.kill()
        server.start()
        finished = session.work()
        assert [change["field"] for change in finished["changes"]] == ["revision"]
        assert (finished["status"], finished["evaluations"]["done"]) == ("finished", 90)
        assert finished["recommendation"]["x"] == pytest.approx([1, 1], abs=0.1)
        assert "Traceback" not in server.log
