import pytest
from playwright.sync_api import expect

from tests.dashboard.chromium import chromium
from tests.dashboard.sessions import Api
from tests.dashboard.tab import Tab

expect.set_options(timeout=60_000)


# Not for the whole test session: Playwright keeps an event loop running, which other areas' tests would trip over.
@pytest.fixture(scope="package")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def shared_tab(browser):
    """Opening a tab and compiling Plotly in it would cost more than most tests do."""
    return Tab(browser)


@pytest.fixture
def tab(shared_tab):
    """The test fails on a console error, an alert or a request to another origin."""
    yield shared_tab
    faults = shared_tab.faults()
    shared_tab.reset()
    assert faults == []


@pytest.fixture
def page(tab):
    return tab.page


@pytest.fixture
def api(server):
    api = Api(server.url)
    with api.http:
        yield api
