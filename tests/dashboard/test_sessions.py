import uuid

from playwright.sync_api import expect

from tests.dashboard.sessions import MARKUP, bowl


def test_what_needs_attention_comes_first_and_the_address_keeps_the_view(tab, page, api, server):
    tag = uuid.uuid4().hex
    troubled = api.create(f"{tag} b {MARKUP}")
    api.fail(troubled, MARKUP)
    healthy = api.create(f"{tag} c", lease_seconds=3600)
    api.ask(healthy)
    finished = api.create(f"{tag} a", budget=40)
    api.work(finished, 25)
    names = page.get_by_role("table").get_by_role("link")

    tab.open(server)
    page.get_by_role("searchbox").fill(tag.upper())
    expect(names).to_have_text([troubled["name"], healthy["name"], finished["name"]])
    expect(page.get_by_role("row").nth(1)).to_contain_text(api.read(troubled)["reason"])
    expect(page.get_by_role("row").last).to_contain_text("of 40")
    expect(page.get_by_role("row").last.get_by_role("img", name="Trend")).to_be_visible()

    tab.button("Session").click()
    tab.button("Session").click()
    page.reload()
    expect(names).to_have_text([healthy["name"], troubled["name"], finished["name"]])

    page.get_by_role("button", name="Needs attention").click()
    page.reload()
    expect(names).to_have_text([troubled["name"]])
    page.get_by_role("searchbox").fill(f"{tag} nothing")
    expect(page.get_by_text("No session matches")).to_be_visible()


def test_a_pause_for_failures_is_graver_than_one_on_request(tab, page, api, server):
    tag = uuid.uuid4().hex
    broken, resting = api.create(tag, max_attempts=1), api.create(tag)
    api.fail(broken, "no licence")
    api.post(f"/sessions/{resting['id']}/pause")
    tab.open(server, f"/?search={tag}")
    expect(page.get_by_role("table").get_by_role("link")).to_have_text([broken["name"], resting["name"]])
    expect(page.locator(".concern.bad")).to_contain_text("no licence")


def test_a_row_keeps_the_focus_when_an_update_moves_it(tab, page, api, server):
    tag = uuid.uuid4().hex
    older, newer = api.create(tag), api.create(tag)
    names = page.get_by_role("table").get_by_role("link")
    tab.open(server, f"/?search={tag}")
    expect(names).to_have_text([newer["name"], older["name"]])
    names.last.focus()

    api.post(f"/sessions/{newer['id']}/stop")
    tab.refresh()

    expect(names).to_have_text([older["name"], newer["name"]])
    expect(names.first).to_be_focused()


def test_sessions_are_compared_on_one_plot_at_an_address_of_its_own(tab, page, api, server):
    tag = uuid.uuid4().hex
    sessions = [api.create(f"{tag} {MARKUP}", seed=seed) for seed in (1, 2, 3)]
    for session in sessions:
        api.work(session, 12)
    label = "Trends of the compared sessions"

    tab.open(server, f"/?search={tag}")
    for session in sessions[:2]:
        page.get_by_label(f"Compare {session['name']}").check()
    page.get_by_role("link", name="Compare 2").click()
    page.get_by_label("Session to add").select_option(sessions[2]["id"])
    tab.button("Add").click()
    tab.button(f"Remove {sessions[0]['name']}").click()
    tab.button("Iterations").click()
    page.reload()

    histories = [api.read(session, "/iterations")["iterations"] for session in sessions[1:]]
    expected = [[[row["iteration"], row["value"]] for row in rows if row["value"] is not None] for rows in histories]
    plot = tab.chart(label)
    assert plot.evaluate("plot => plot.data.map(({x, y}) => x.map((at, i) => [at, y[i]]))") == expected
    plot.evaluate("plot => Plotly.Fx.hover(plot, [{curveNumber: 0, pointNumber: 1}])")
    expect(plot.locator(".hovertext")).to_contain_text(sessions[1]["name"])


def test_the_list_gives_the_direction_and_the_gain_in_that_direction(tab, page, api, server):
    tag = uuid.uuid4().hex
    method = {"name": "1spsa", "gains": {"a": 0.05, "c": 1}}
    measured = api.create(f"{tag} a", budget=29, validation=9, direction="maximize", method=method)
    answer = api.finish(measured, lambda point: 20 - bowl(point["x"]))["recommendation"]
    api.work(api.create(f"{tag} b", method=method), 10)

    tab.open(server, f"/?search={tag}&sort=name")

    expect(page.locator("td.column-name")).to_contain_text(["maximize", "minimize"])
    expect(page.locator("td.column-gain")).to_contain_text([f"{answer['value'] - answer['start_value']:#.3g} · ", "≈"])
