"""Where a SQLite file may lie, and how its log is copied into it."""

import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest

from leadline.service import tokens
from leadline.storage.address import connect
from leadline.storage.errors import Unusable
from leadline.storage.schema import migrate
from leadline.storage.sqlite import SQLite
from tests.servers import Server
from tests.wire import SPEC, Api, undisturbed


@pytest.fixture
def mount(monkeypatch):
    """Adds a line to the table of mounts. A test cannot count on being allowed a real one."""
    mounts = psutil.disk_partitions(all=True)
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    return lambda folder, kind, options="rw": mounts.append(
        SimpleNamespace(mountpoint=str(folder.resolve()), fstype=kind, opts=options)
    )


def journal_mode(file):
    with closing(connect(str(file))) as database:
        migrate(database)
    with closing(sqlite3.connect(file)) as connection:
        return connection.execute("PRAGMA journal_mode").fetchone()[0]


@pytest.mark.parametrize("kind", ["nfs", "nfs4", "lustre", "gpfs", "cifs", "fuse.glusterfs"])
def test_a_network_file_system_gets_no_write_ahead_log(tmp_path, mount, kind):
    mount(tmp_path, "autofs")
    mount(tmp_path, kind, "rw,local_lock=none,flock")
    assert journal_mode(tmp_path / "db") == "delete"


def test_the_mount_that_really_holds_the_file_decides(tmp_path, mount):
    for name in ("home", "home/scratch", "home2"):
        (tmp_path / name).mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "home")
    mount(tmp_path / "home/scratch", "ext4")
    mount(tmp_path / "home", "nfs4")
    modes = [journal_mode(tmp_path / folder / "db") for folder in ("link", "home/scratch", "home2")]
    assert modes == ["delete", "wal", "wal"]


def test_a_database_that_came_with_a_log_keeps_its_rows(tmp_path, mount):
    with closing(connect(str(tmp_path / "db"))) as database:
        migrate(database)
        tokens.create(database, "ada", "admin", None)
    mount(tmp_path, "nfs4")
    with closing(connect(str(tmp_path / "db"))) as database:
        migrate(database)
        tokens.create(database, "bob", "admin", None)
        assert [token.name for token in tokens.everything(database)] == ["ada", "bob"]
        assert [file.name for file in tmp_path.iterdir()] == ["db"]


@pytest.mark.parametrize(
    ("kind", "options"),
    [("nfs", "rw,nolock"), ("nfs4", "local_lock=all"), ("lustre", "localflock"), ("fuse.sshfs", "")],
)
def test_a_network_file_system_without_shared_locks_is_refused(tmp_path, mount, kind, options):
    mount(tmp_path, kind, options)
    with pytest.raises(Unusable, match=r"locks do not reach other machines.*local disk"):
        connect(str(tmp_path / "db"))
    assert list(tmp_path.iterdir()) == []


def test_no_other_process_can_write_during_a_checkpoint_and_the_log_stays_short(tmp_path, monkeypatch):
    """SQLite's WAL-reset bug needs a commit during a checkpoint."""
    file, rivals, plain = tmp_path / "db", [], SQLite._connect

    def try_to_write(statement):
        if "wal_checkpoint" in statement:
            with closing(sqlite3.connect(file, timeout=0)) as rival:
                try:
                    rivals.append(rival.execute("BEGIN IMMEDIATE") and "wrote")
                except sqlite3.OperationalError as error:
                    rivals.append(str(error))

    def traced(self):
        connection = plain(self)
        assert connection.execute("PRAGMA wal_autocheckpoint").fetchone() == (0,)
        connection.set_trace_callback(try_to_write)
        return connection

    monkeypatch.setattr(SQLite, "_connect", traced)
    with closing(connect(str(file))) as database:
        migrate(database)
        for number in range(20):
            with database.write() as tx:
                tx._cursor.execute(f"CREATE TABLE filler_{number} AS SELECT zeroblob(1000000)")
            assert (tmp_path / "db-wal").stat().st_size < 5.5e6
    assert 3 <= len(rivals) <= 5
    assert set(rivals) == {"database is locked"}


def test_a_server_on_a_network_file_system_serves_workers_and_readers_at_once(tmp_path):
    on_nfs = """if True:
        import psutil, types
        psutil.disk_partitions = lambda all: [types.SimpleNamespace(mountpoint="/", fstype="nfs4", opts="rw")]
        from leadline.cli.main import main
        main()
    """
    spec = SPEC | {"method": {"name": "2spsa"}, "budget": 160, "parallelism": 4}
    with Server(tmp_path / "db", program=(sys.executable, "-c", on_nfs)) as server, Api(server.url) as api:
        session = api.create(**spec)
        with ThreadPoolExecutor() as pool:
            workers = [pool.submit(session.work, count=2) for _ in range(3)]
            while not all(worker.done() for worker in workers):
                session.everything("evaluations")
        assert [worker.result()["status"] for worker in workers] == ["finished"] * 3
        assert session.iterates() == undisturbed(spec)
        assert not (tmp_path / "db-wal").exists()
