import os

import pytest

from tests.postgres import Postgres
from tests.servers import Server


def pytest_xdist_auto_num_workers():
    """One more than the cores, since many tests wait for other processes."""
    return (os.cpu_count() or 1) + 1


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A server on SQLite that all tests share."""
    with Server(tmp_path_factory.mktemp("server") / "leadline.db") as running:
        yield running


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    """The address of an empty database of each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "leadline.db")
    return request.getfixturevalue("postgres").new_database()
