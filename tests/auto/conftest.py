import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    """The matrices are small, and threads that wait for a busy core make them many times slower."""
    with threadpool_limits(1):
        yield
