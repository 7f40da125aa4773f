import sqlite3
from contextlib import ExitStack, closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect

from leadline.storage.address import connect
from leadline.storage.errors import Unavailable, Unusable
from leadline.storage.schema import REVISIONS, migrate
from leadline.storage.tables import metadata
from tests.servers import Server, eventually
from tests.wire import GAINS, Api, Session


def test_the_migrations_equal_the_declared_tables(database):
    with closing(connect(database)) as opened:
        migrate(opened)
        with opened.engine.connect() as connection:
            assert compare_metadata(MigrationContext.configure(connection), metadata) == []
            assert MigrationContext.configure(connection).get_current_revision() == REVISIONS[-1]
            for name, table in metadata.tables.items():  # rows are written by position
                assert [column["name"] for column in inspect(connection).get_columns(name)] == table.c.keys()
                assert inspect(connection).get_pk_constraint(name)["constrained_columns"] == table.primary_key.c.keys()


def test_commits_wait_for_the_disk(database):
    with closing(connect(database)) as opened:
        migrate(opened)
        with opened.engine.connect() as connection:
            wanted = {"PRAGMA journal_mode": "wal", "PRAGMA synchronous": 2}
            if database.startswith("postgresql"):
                connection.exec_driver_sql(f"ALTER DATABASE {database.rpartition('/')[2]} SET synchronous_commit = off")
                connection.invalidate()
                connection.rollback()
                wanted = {"SHOW synchronous_commit": "on"}
            assert {question: connection.exec_driver_sql(question).scalar() for question in wanted} == wanted


def test_replicas_that_start_together_migrate_once(database):
    with ExitStack() as stack:
        replicas = [Server(database) for _ in range(3)]
        for replica in replicas:
            replica.launch()
            stack.enter_context(replica)
        for replica in replicas:
            replica.wait_until_ready()
        first, _, last = (stack.enter_context(Api(replica.url)) for replica in replicas)
        assert Session(last, first.create().id).ask_ids() == [1]


def test_a_database_from_a_newer_release_is_refused(database):
    with closing(connect(database)) as opened:
        migrate(opened)
        with opened.engine.connect() as connection:
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
        with pytest.raises(Unusable, match="newer release"):
            migrate(opened)


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("CREATE TABLE alembic_version (version_num); INSERT INTO alembic_version VALUES ('9999')", "newer release"),
        ("CREATE TABLE sessions (cookie)", "another program's table"),
        (None, "no SQLite database"),
    ],
)
def test_a_file_that_is_refused_keeps_every_byte(tmp_path, script, words):
    file = tmp_path / "db"
    if script is None:
        file.write_text("rate,cost\n" * 100)
    else:
        with closing(sqlite3.connect(file)) as connection:
            connection.executescript(script)
    before = file.read_bytes()
    with closing(connect(str(file))) as opened, pytest.raises(Unusable, match=words):
        migrate(opened)
    assert (file.read_bytes(), list(tmp_path.iterdir())) == (before, [file])


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("mysql://localhost/db", "cannot use a mysql database"),
        ("sqlite://", "in memory"),
        (":memory:", "in memory"),
        ("no/such/folder/db", "does not exist"),
        (".", "is a folder"),
        ("postgresql://me:se%cret@127.0.0.1/db", "percent-encoded"),
    ],
)
def test_a_wrong_address_is_explained_without_its_password(address, words):
    with pytest.raises(Unusable, match=words) as caught:
        connect(address)
    assert "cret" not in str(caught.value)


@pytest.mark.parametrize("scheme", ["postgres", "postgresql+psycopg2"])
def test_postgresql_addresses_work_as_users_type_them(postgres, scheme):
    with closing(connect(postgres.new_database().replace("postgresql", scheme))) as opened:
        migrate(opened)
    with closing(connect(postgres.url("absent"))) as opened, pytest.raises(Unavailable, match="does not exist"):
        migrate(opened)


def test_deleting_a_session_leaves_nothing_of_it(database):
    with Server(database) as server, Api(server.url) as api, closing(connect(database)) as opened:
        session = api.create(budget=450)
        session.ask(worker="w", request_id="r")
        session.tell({"id": 1, "error": "boom"})
        session.patch(budget=440)
        session.work()
        session.post("/measurements", measurements=[{"x": [1, 2], "value": 3}])
        session.post("/exclude", ids=[2])
        wide = api.create(
            parameters=[{"name": f"x{i}", "start": 0} for i in range(150)],
            method={"name": "1rdsa-perm-dp", "gains": GAINS},
        )

        def filled():
            with opened.engine.connect() as connection:
                return {name for name, table in metadata.tables.items() if connection.execute(table.select()).first()}

        eventually(lambda: filled() >= set(metadata.tables) - {"tokens"})
        api.delete(session.path)
        api.delete(wide.path)
        eventually(lambda: not filled())
