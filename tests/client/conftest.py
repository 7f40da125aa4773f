import pytest

from leadline_client import Client
from tests.bowl import PARAMETERS


@pytest.fixture
def client(server):
    with Client(server.url) as client:
        yield client


@pytest.fixture
def session(client):
    return client.create(PARAMETERS, budget=20, method="1spsa", seed=1)
