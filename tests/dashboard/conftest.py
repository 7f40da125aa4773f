import pytest
from playwright.sync_api import expect

from tests.dashboard.chromium import chromium
from tests.dashboard.sessions import MARKUP, Api, bowl, noise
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


@pytest.fixture(scope="package")
def solved(server):
    """A finished session of `auto`, with markup for names, one run of every fate, and most of its gain from `size`."""
    api = Api(server.url)
    with api.http:
        names = [MARKUP, "constructor", "size"]
        session = api.create(f"</script><!-- {MARKUP}", names, method="auto", budget=70, validation=9, parallelism=16)
        path = f"/sessions/{session['id']}"
        api.post(f"{path}/measurements", measurements=[{"x": x, "value": bowl(x)} for x in ([4, 0, 2], [-2, 3, 4])])
        api.post(f"{path}/exclude", ids=[-2])
        failure = {"error": MARKUP, "retry": False}
        return api.finish(session, lambda point: failure if point["id"] == 9 else bowl(point["x"]) + noise(point, 0.05))
