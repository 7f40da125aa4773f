import json
from contextlib import closing
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from leadline.service import tokens
from leadline.storage.address import connect
from tests.dashboard.sessions import Api
from tests.servers import Server


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    path = tmp_path_factory.mktemp("guarded") / "leadline.db"
    with Server(path) as server, closing(connect(str(path))) as database:
        api = Api(server.url, tokens.create(database, "operator", "admin", None))
        with api.http:
            yield SimpleNamespace(url=server.url, api=api, database=database)


def sign_in(tab, token):
    tab.page.get_by_label("Token").fill(token)
    tab.button("Sign in").click()


def test_controls_follow_the_role_and_no_address_holds_the_token(tab, page, guarded):
    session = guarded.api.create()
    viewer, admin = (tokens.create(guarded.database, role, role, None) for role in ("viewer", "admin"))
    controls = page.get_by_role("group", name="Controls").get_by_role("button")
    tab.tolerate("401")
    tab.open_session(guarded, session)

    for wrong in ("leadline_wrong", "not a tökén"):
        sign_in(tab, wrong)
        expect(page.get_by_role("alert")).to_contain_text("does not accept this token")
    sign_in(tab, f" {viewer} ")
    expect(page.get_by_role("heading", level=1)).to_have_text(session["name"])
    page.reload()
    expect(controls).to_have_text(["Export"])
    tab.button("Export").click()
    page.get_by_label("Session as JSON").check()
    with page.expect_download() as download:
        tab.button("Download").click()
    assert json.loads(download.value.path().read_text())["id"] == session["id"]

    tab.button("Sign out").click()
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0
    sign_in(tab, admin)
    tab.button("Pause").click()
    expect(tab.button("Resume")).to_be_visible()
    assert not [url for url in [*tab.requests, page.url] if viewer in url or admin in url]


def test_a_token_for_one_session_opens_it_until_it_is_revoked(tab, page, guarded):
    own, other = guarded.api.create(), guarded.api.create()
    token = tokens.create(guarded.database, "guest", "viewer", own["name"])
    heading = page.get_by_role("heading", level=1)
    tab.tolerate("status of 40")
    tab.open(guarded)

    sign_in(tab, token)
    expect(heading).to_have_text(own["name"])
    tab.open_session(guarded, other)
    expect(heading).to_have_text("No access to this session")
    page.get_by_role("link", name="Back to sessions").click()
    expect(heading).to_have_text(own["name"])

    tokens.revoke(guarded.database, "guest")
    tab.refresh()
    expect(page.get_by_role("alert")).to_contain_text("no longer accepts your token")
