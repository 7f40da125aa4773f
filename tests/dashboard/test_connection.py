from playwright.sync_api import expect

from tests.dashboard.sessions import Api
from tests.servers import Server


def test_an_empty_server_shows_how_to_start_and_an_outage_heals_by_itself(tab, page, tmp_path):
    tab.tolerate("net::ERR_")
    notice = page.get_by_text("The server cannot be reached")
    with Server(tmp_path / "leadline.db") as server:
        tab.open(server)
        expect(page.get_by_role("main")).to_contain_text("leadline work")

        server.kill()
        tab.refresh()
        expect(notice).to_be_visible()
        expect(page.get_by_role("heading", name="No sessions yet")).to_be_visible()

        server.start()
        api = Api(server.url)
        with api.http:
            session = api.create()
        expect(page.get_by_role("link", name=session["name"])).to_be_visible()
        expect(notice).to_have_count(0)
