"""Databases of every released schema open whole. To add this release's: python -m tests.storage.test_releases FILE."""

import lzma
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from leadline.storage.schema import REVISIONS
from tests.servers import Server, eventually
from tests.wire import SPEC, Api, Session, noisy_bowl

# One of each family, and the loops it has run. From 200 on there is a checkpoint.
SESSIONS = {
    "auto": ("auto", 205),
    "first order": ("1spsa", 205),
    "one measurement": ("dspkw-1c", 20),
    "cycles": ("1rdsa-perm-dp", 20),
    "eigen": ({"name": "2rdsa-unif", "warm_up": 0.05, "averaging": 0.2}, 205),
    "woodbury": ({"name": "e2spsa", "solver": "woodbury"}, 205),
    "diagonal": ("2rdsa-perm-dp", 205),
    "shifts": ("2rdsa-perm2-dp", 205),
    "gradients": ("2sg", 205),
}


def simulator_of(session):
    if session.get()["measures"] == "gradient":
        return "gradient", lambda x, seed: [2 * (entry - 1) + (seed % 101 - 50) / 1000 for entry in x]
    return "value", noisy_bowl


def write_database(target):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "db"
        with Server(file) as server, Api(server.url) as api, closing(sqlite3.connect(file)) as connection:
            for name, (method, loops) in SESSIONS.items():
                spec = SPEC | {"name": name, "method": method, "budget": 4000, "validation": 20}
                session = api.create(**spec | ({"parallelism": 2} if method == "auto" else {}))  # or its loops grow
                field, simulator = simulator_of(session)
                session.work(simulator, field=field, loops=loops)
                [id] = session.ask_ids(worker="ada", request_id="first")
                session.tell({"id": id, "error": "out of memory"})
                session.ask(worker="ada", request_id="second")
            unsaved = "SELECT 1 FROM sessions WHERE iteration > 200 AND checkpoint = 0"
            eventually(lambda: not connection.execute(unsaved).fetchall())
        with closing(sqlite3.connect(file)) as connection:
            connection.execute("VACUUM")
        Path(target).write_bytes(lzma.compress(file.read_bytes(), preset=9))


@pytest.mark.parametrize("schema", REVISIONS)
def test_running_sessions_of_a_released_schema_go_on_to_their_end(schema, tmp_path):
    (tmp_path / "db").write_bytes(lzma.decompress((Path(__file__).parent / f"databases/{schema}.db.xz").read_bytes()))
    with Server(tmp_path / "db") as server, Api(server.url) as api:
        for name, (_, loops) in SESSIONS.items():
            session = Session(api, name)
            before, history = session.get(), session.iterates()
            assert (before["status"], before["iteration"], history[-1]) == ("running", loops, before["x"])
            assert session.everything("failures")[-1]["error"] == "out of memory"
            field, simulator = simulator_of(session)
            [held] = session.ask(worker="ada", request_id="second")
            assert session.tell({"id": held["id"], field: simulator(held["x"], held["seed"])}) == ["accepted"]
            session.patch(budget=before["evaluations"]["done"] + 60).raise_for_status()
            after = session.work(simulator, field=field)
            assert (after["status"], session.iterates()[:loops]) == ("finished", history)
            assert after["iteration"] > loops + 1
            # A state that was misread would send the iterate elsewhere.
            assert after["x"] == pytest.approx(before["x"] if loops > 200 else [1, 1], abs=0.1 if loops > 200 else 2)


if __name__ == "__main__":
    write_database(sys.argv[1])
