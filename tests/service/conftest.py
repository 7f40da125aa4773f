"""Every test in this folder runs on SQLite and on PostgreSQL."""

import pytest

from tests.clock import Clock
from tests.wire import Api


@pytest.fixture(scope="session")
def _services(request, tmp_path_factory):
    """Started on first use and kept, in whatever order the tests come."""
    started = {}

    def service(kind):
        if kind not in started:
            folder = tmp_path_factory.mktemp(kind)
            database = folder / "db" if kind == "sqlite" else request.getfixturevalue("postgres").new_database()
            clock = Clock(folder)
            started[kind] = clock.server(database).start(), clock
        return started[kind]

    yield service
    for server, _ in started.values():
        with server:
            assert "Traceback" not in server.log


@pytest.fixture(params=["sqlite", "postgresql"])
def _service(request, _services):
    return _services(request.param)


@pytest.fixture
def api(_service):
    with Api(_service[0].url) as client:
        yield client


@pytest.fixture
def clock(_service):
    return _service[1]
