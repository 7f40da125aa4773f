import resource
import sqlite3
import sys
from contextlib import closing

import pytest

from leadline.storage.address import connect
from leadline.storage.errors import DiskFull
from tests.servers import Server
from tests.wire import SPEC, Api, noisy_bowl, undisturbed


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process's files")
def test_a_write_that_finds_no_room_is_refused_and_nothing_is_acknowledged(tmp_path):
    spec = SPEC | {"budget": 20}
    with Server(tmp_path / "db") as server, Api(server.url) as api:
        session = api.create(**spec)
        session.work(loops=3)
        results = [{"id": each["id"], "value": noisy_bowl(each["x"], each["seed"])} for each in session.ask(count=2)]

        def allow(size):
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

        allow((tmp_path / "db-wal").stat().st_size + 5000)  # room for part of a commit
        for _ in range(2):
            response = api.post(f"{session.path}/tell", json={"results": results, "ask": {}})
            assert (response.status_code, response.headers["retry-after"]) == (503, "1")
            assert "Nothing was acknowledged" in response.json()["detail"]
        assert (session.get()["iteration"], session.counts()["done"]) == (3, 6)

        allow(resource.RLIM_INFINITY)
        assert session.tell(*results) == ["accepted", "accepted"]
        server.kill()
        server.start()
        session.work()
        assert session.iterates() == undisturbed(spec)


def test_sqlites_own_report_of_a_full_disk_is_named_as_such(tmp_path):
    with closing(connect(str(tmp_path / "db"))) as database, closing(sqlite3.connect(tmp_path / "db")) as connection:
        connection.executescript("CREATE TABLE filler (data); PRAGMA max_page_count = 3")
        with pytest.raises(DiskFull), database.translated():
            connection.execute("INSERT INTO filler VALUES (zeroblob(100000))")
