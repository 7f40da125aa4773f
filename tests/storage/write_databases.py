"""Writes the databases of this schema that every later release must open: python -m tests.storage.write_databases.

Run it just before a release. With a commit, it writes the sessions of every kind for that earlier release instead.
"""

import lzma
import sqlite3
import sys
import tempfile
from contextlib import closing, nullcontext
from pathlib import Path

from leadline.storage.address import connect
from tests.postgres import Postgres
from tests.releases import checked_out
from tests.servers import Server, eventually
from tests.storage import studies
from tests.storage.test_releases import SESSIONS, simulator_of
from tests.wire import SPEC, Api


def query(database, sql):
    with closing(connect(database)) as opened, opened.engine.connect() as connection:
        return connection.exec_driver_sql(sql).all()


def wait_for_checkpoints(database):
    eventually(lambda: not query(database, "SELECT 1 FROM sessions WHERE iteration > 200 AND checkpoint = 0"))


def write_families(database):
    with Server(database) as server, Api(server.url) as api:
        for name, (method, loops) in SESSIONS.items():
            spec = SPEC | {"name": name, "method": method, "budget": 4000, "validation": 20}
            session = api.create(**spec | ({"parallelism": 2} if method == "auto" else {}))  # or its loops grow
            field, simulator = simulator_of(session)
            assert session.work(simulator, field=field, loops=loops)["status"] == "running"
            [id] = session.ask_ids(worker="ada", request_id="first")
            session.tell({"id": id, "error": "out of memory"})
            session.ask(worker="ada", request_id="second")
        wait_for_checkpoints(database)
    [(schema,)] = query(database, "SELECT version_num FROM alembic_version")
    with closing(sqlite3.connect(database)) as connection:
        connection.execute("VACUUM")
    (studies.FOLDER / f"{schema}.db.xz").write_bytes(lzma.compress(Path(database).read_bytes(), preset=9))


def write_studies(database, env):
    answers = {}
    with Server(database, env=env) as server, Api(server.url) as api:
        [(schema,)] = query(database, "SELECT version_num FROM alembic_version")
        for name, study in studies.studies(schema).items():
            session, early = api.create(**study.spec, name=name), study.runs // 2 if study.midway else 0
            if study.midway:
                studies.run(session, study.simulator, early)
                study.midway(session)
            studies.run(session, study.simulator, study.runs and study.runs - early)
            if study.runs:
                assert session.ask(worker="ada", request_id="held", lease_seconds=366 * 86_400)
            answers[name] = studies.shown(session)
        wait_for_checkpoints(database)
        assert query(database, "SELECT 1 FROM sessions WHERE name = 'checkpointed' AND checkpoint > 0")
    studies.save(schema, database, answers)


def main(commit=None):
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:
        with checked_out(commit) if commit else nullcontext() as env:
            for database in (f"{folder}/studies.db", postgres.new_database()):
                write_studies(database, env)
        if commit is None:
            write_families(f"{folder}/families.db")


if __name__ == "__main__":
    main(*sys.argv[1:])
