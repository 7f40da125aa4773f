from contextlib import closing

import pytest

from leadline.storage.address import connect
from leadline.storage.errors import StorageError, Unusable
from leadline.storage.schema import migrate
from leadline.storage.sqlite import SQLite
from tests.servers import Server
from tests.wire import Api


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_libpqs_keywords_name_a_postgresql_database(postgres, tmp_path):
    name = postgres.new_database().rpartition("/")[2]
    address = f" password = 'top se/cret' host=127.0.0.1 port={postgres.port} user=leadline dbname={name}"
    with Server(address, "--log-level", "debug") as server, Api(server.url) as api:
        assert api.create().ask_ids() == [1]
        assert f"PostgreSQL database {name}" in server.log
        assert "cret" not in server.log
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "address",
    [
        "hots=127.0.0.1 password=secret",
        "host=127.0.0.1 password='secret",
        "host=127.0.0.1 password=top secret",
        "host=127.0.0.1 user= password=secret",
        "host=127.0.0.1;password=secret",
        "Host=127.0.0.1;Username=me;Password=secret",
        "Server=127.0.0.1;Pwd=secret",
        "'host=127.0.0.1 password=secret'",
        "dbname=postgresql://me:secret@127.0.0.1/db",
        "jdbc:postgresql://127.0.0.1/db?password=secret",
        '"postgresql://me:secret@127.0.0.1/db"',
        "postgresql:/me:secret@127.0.0.1/db",
        "me:secret@127.0.0.1/db",
        "postgresql://me:top@secret@127.0.0.1/db",
        "postgresql://me:secret/1@127.0.0.1/db",
        "postgresql://me:1/secret@127.0.0.1/db",
    ],
)
def test_a_mistyped_address_is_refused_without_its_password(address):
    with pytest.raises(Unusable, match="cannot be read") as caught:
        connect(address)
    assert "secret" not in str(caught.value)


def test_a_refused_login_is_explained_without_the_password(postgres):
    address = f"host=127.0.0.1 port={postgres.port} user=nobody password=secret"
    with closing(connect(address)) as database, pytest.raises(StorageError, match="nobody") as caught:
        migrate(database)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    "name", ["rate=0.1", "rate=0.1 size=2.db", "user=ada.db", "./host=a", "ada@lab.db", "12:30.db"]
)
def test_a_files_name_may_look_like_an_address(name):
    assert isinstance(connect(name), SQLite)


def test_a_file_that_release_1_0_made_of_keywords_is_not_passed_over(tmp_path):
    (tmp_path / "host=127.0.0.1 password=secret").touch()
    with pytest.raises(Unusable, match="Rename the file") as caught:
        connect("host=127.0.0.1 password=secret")
    assert "secret" not in str(caught.value)
