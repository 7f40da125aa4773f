import json
from itertools import pairwise
from urllib.parse import parse_qs, quote, urlsplit

from playwright.sync_api import expect

from tests.dashboard.sessions import MARKUP, bowl
from tests.dashboard.tab import Tab

MEASUREMENTS = "Measured values and their trend"


def test_users_text_stays_text_in_every_panel_and_chart(tab, page, api, server):
    session = api.create(MARKUP, names=[MARKUP, "<b>x</b>"], method="2rdsa-lex-dp")
    api.work(session, 8)
    failing, _ = api.ask(session, count=2, worker=MARKUP)
    api.tell(session, [{"id": failing["id"], "error": f"Traceback\n{MARKUP}"}], worker=MARKUP)

    tab.open(server, f"/sessions/{quote(session['name'], safe='')}?units=own")

    expect(page.get_by_role("heading", level=1)).to_have_text(session["name"])
    for title in ("Recommendation", "Parameter paths", "Open inner loops", "Workers"):
        expect(tab.panel(title)).to_contain_text(MARKUP)
    expect(tab.panel("Failures").locator("pre")).to_have_text(f"Traceback\n{MARKUP}")
    heat_map = tab.chart("Heat map of the Hessian")
    expect(heat_map.locator(".ytick").last).to_have_text("<b>x</b>")
    heat_map.locator(".nsewdrag").hover(position={"x": 10, "y": 10})
    expect(heat_map.locator(".hovertext")).to_contain_text(f"{MARKUP} × {MARKUP}")
    assert heat_map.evaluate("plot => plot.data[0].z") == api.read(session, "/hessian")["matrix"]
    expect(page.locator("main img, main b")).to_have_count(0)

    tab.button("Copy point").click()
    expect(page.locator("#toast")).to_contain_text("Copied")
    point = {"params": dict(zip([MARKUP, "<b>x</b>"], failing["x"], strict=True)), "seed": failing["seed"]}
    assert json.loads(tab.clipboard()) == point


def test_the_recommendation_is_shown_rounded_and_copied_exactly(tab, page, api, server):
    session = api.create(budget=60, validation=10)
    api.work(session, 40)
    recommendation = api.read(session)["recommendation"]
    tab.open_session(server, session)

    rate = tab.panel("Recommendation").get_by_role("row", name="rate").get_by_role("button")
    rate.click()
    expect(page.locator("#toast")).to_contain_text("Copied")
    assert float(tab.clipboard()) == recommendation["params"]["rate"] != float(rate.inner_text())
    tab.button("Copy as JSON").click()
    expect(page.locator("#toast")).to_contain_text("every parameter")
    assert json.loads(tab.clipboard()) == recommendation["params"]
    expect(tab.panel("Recommendation")).to_contain_text("Measurably better than the start")


def test_a_narrow_range_far_from_zero_is_shown_with_enough_digits(tab, api, server):
    session = api.create(parameters=[{"name": "hertz", "min": 1_000_000, "max": 1_000_001, "start": 1_000_000.25}])
    tab.open_session(server, session)
    expect(tab.panel("Recommendation")).to_contain_text("1,000,000.25")


def test_a_live_update_keeps_focus_selection_zoom_and_dialog(tab, page, api, server):
    session = api.create()
    api.work(session, 10)
    tab.open_session(server, session)
    plot = tab.chart(MEASUREMENTS)
    plot.locator(".nsewdrag").drag_to(
        plot.locator(".nsewdrag"), source_position={"x": 50, "y": 50}, target_position={"x": 300, "y": 200}, force=True
    )
    expect(tab.button("Reset zoom")).to_be_visible()
    zoom = plot.evaluate("plot => plot.layout.xaxis.range")
    iterations = page.get_by_text("after 10 iterations")
    iterations.select_text()
    tab.button("Pause").evaluate("button => button.focus()")

    api.work(session, 5)
    tab.refresh()
    done = api.read(session)["evaluations"]["done"]
    tab.wait_for_chart(MEASUREMENTS, f"plot.data[0].y.length === {done}")
    expect(tab.button("Pause")).to_be_focused()
    assert page.evaluate("getSelection().toString()") == "after 10 iterations"
    assert plot.evaluate("plot => plot.layout.xaxis.range") == zoom
    page.evaluate("getSelection().removeAllRanges()")
    expect(page.get_by_text("after 15 iterations")).to_be_visible()

    tab.button("Reset zoom").click()
    tab.wait_for_chart(MEASUREMENTS, "plot.layout.xaxis.autorange")
    tab.button("Extend budget").click()
    page.keyboard.type("77")
    api.work(session, 1)
    tab.refresh()
    expect(page.get_by_text("after 16 iterations")).to_be_visible()
    expect(page.get_by_role("spinbutton")).to_be_focused()
    expect(page.get_by_role("spinbutton")).to_have_value("77")


def test_it_asks_only_for_what_is_new_and_misses_no_late_result(tab, page, api, server):
    session = api.create(parallelism=4)
    api.work(session, 3)
    late, *others = api.ask(session, count=4)
    api.tell(session, [{"id": point["id"], "value": bowl(point["x"])} for point in others])
    tab.open_session(server, session)
    tab.chart(MEASUREMENTS)
    tab.requests.clear()

    api.tell(session, [{"id": late["id"], "value": 123.5}])
    api.work(session, 1)
    tab.refresh()

    values = [row["value"] for row in api.read(session, "/evaluations?status=done")["evaluations"]]
    dots = "plot.data.flatMap(({customdata = [], y}) => customdata.map((id, i) => [id, y[i]]))"
    in_order = f"{dots}.sort((a, b) => a[0] - b[0]).map(([, y]) => y)"
    tab.wait_for_chart(MEASUREMENTS, f"JSON.stringify({in_order}) === JSON.stringify({values})")
    histories = [urlsplit(url) for url in tab.requests if "/iterations" in url or "/evaluations" in url]
    assert histories
    assert all({"after", "thin", "parameters"} <= parse_qs(url.query).keys() for url in histories)


def test_a_hidden_tab_sends_nothing_until_it_is_shown(browser, api, server):
    session = api.create()
    tab = Tab(browser)  # of its own, because a false clock cannot be taken away again
    page = tab.page
    page.clock.install()
    tab.open_session(server, session)
    expect(tab.panel("Failures")).to_contain_text("No attempt has failed")
    expect(page.get_by_text("waiting for a worker")).to_be_visible()
    tab.set_hidden(True)
    api.work(session, 2)
    tab.requests.clear()

    page.clock.run_for("10:00")
    expect(page.get_by_text("after 0 iterations")).to_be_visible()
    assert tab.requests == []
    tab.set_hidden(False)
    expect(page.get_by_text("after 2 iterations")).to_be_visible()
    page.close()
    assert tab.faults() == []


def test_any_of_many_parameters_can_be_found_and_its_address_shared(tab, page, api, server):
    session = api.create(names=[f"p{i}" for i in range(300)])
    api.work(session, 12)
    tab.open_session(server, session, "?parameter=297")

    page.get_by_label("Go to a parameter").fill("p298")
    page.keyboard.press("Enter")
    expect(tab.panel("Parameter paths").get_by_role("figure")).to_have_count(2)
    page.reload()

    expect(tab.panel("Recommendation").get_by_role("rowheader")).to_have_text(["p298", "p299"])
    assert tab.chart("Path of p299").evaluate("plot => plot.data[0].y.at(-1)") == api.read(session)["x"][299]


def test_every_view_fits_a_phone_and_charts_follow_the_theme(tab, page, api, server):
    session = api.create("n" * 90, names=["p" * 60, "size"], method="2rdsa-lex-dp")
    api.work(session, 8)
    page.set_viewport_size({"width": 360, "height": 740})
    views = {"/new": "Add parameter", "/": "Needs attention", f"/compare?sessions={session['id']}": "Trends"}
    for address, text in (views | {f"/sessions/{session['id']}": "Eigenvalues by size"}).items():
        tab.open(server, address)
        expect(page.get_by_text(text).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 360, address

    ink = tab.chart(MEASUREMENTS).evaluate("plot => plot.layout.font.color")
    tab.button("Switch to the dark theme").click()
    tab.wait_for_chart(MEASUREMENTS, f"plot.layout.font.color !== '{ink}'")
    tab.open(server, "/new")
    page.reload()
    expect(page.locator("html")).to_have_css("color-scheme", "dark")


def test_unknown_addresses_say_so(tab, page, server):
    tab.tolerate("404")
    tab.open(server, "/sessions/no-such-study")
    expect(page.get_by_role("main")).to_contain_text("There is no session “no-such-study”")
    for address in ("/nowhere", "/sessions/%E0%A4%A"):
        tab.open(server, address)
        expect(page.get_by_role("heading")).to_have_text("Page not found")


def test_the_largest_numbers_and_a_session_of_gradients_break_no_chart(tab, page, api, server):
    huge, gradients = api.create(), api.create(method="2sg")
    for value in (1.0, 2.0, 1e308, -1e308, 3.0):
        api.tell(huge, [{"id": point["id"], "value": value} for point in api.ask(huge, count=500)])
        api.tell(gradients, [{"id": point["id"], "gradient": point["x"]} for point in api.ask(gradients, count=500)])

    tab.open(server, f"/?search={huge['id']}")
    expect(page.get_by_role("img", name="Trend of the value")).to_be_visible()
    tab.open_session(server, huge)
    assert 3.0 in tab.chart(MEASUREMENTS).evaluate("plot => plot.data[0].y")
    tab.open_session(server, gradients)
    expect(tab.panel("Measurements")).to_contain_text("measures gradients")
    tab.chart("Step and perturbation sizes")


def test_a_growing_history_stays_thin_and_spans_the_run(tab, api, server):
    session = api.create(budget=100_000, parallelism=500)
    api.work(session, 4)
    tab.open_session(server, session)
    for batches in (4, 12, 0):
        done = api.read(session)["evaluations"]["done"]
        tab.refresh()
        tab.wait_for_chart(MEASUREMENTS, f"plot.data[0].x.at(-1) === {done}")
        api.work(session, batches)

    ids = tab.chart(MEASUREMENTS).evaluate("plot => plot.data[0].x")
    assert done > 5000
    assert ids[0] == 1
    assert len(ids) <= 1000
    assert all(0 < after - before < done / 100 for before, after in pairwise(ids))


def test_new_and_older_failures_join_the_list_in_order(tab, api, server):
    session = api.create(parallelism=64, max_attempts=50)
    points = api.ask(session, count=13)
    assert len(points) == 13
    errors = tab.panel("Failures").locator("pre")

    def fail(numbers):
        for number in numbers:
            api.tell(session, [{"id": points[number]["id"], "error": f"error {number}"}])

    fail(range(12))
    tab.open_session(server, session)
    expect(errors).to_have_count(10)
    fail([12])
    tab.refresh()
    expect(errors).to_have_count(11)
    tab.button("Show older").click()
    expect(errors).to_have_text([f"error {number}" for number in range(12, -1, -1)])

    (again,) = api.ask(session)
    api.tell(session, [{"id": again["id"], "attempt": 2, "error": "once more"}])
    tab.refresh()
    expect(errors.first).to_have_text("once more")
    expect(errors).to_have_count(13)
    expect(tab.panel("Failures").locator("h3").first).to_contain_text(f"Evaluation {again['id']} 2 attempts")


def test_the_value_at_the_start_is_shown_without_a_verdict(tab, page, api, server):
    session = api.create(budget=23, validation=3, method={"name": "1spsa", "gains": {"a": 0.01, "c": 1}})
    api.work(session, 20)
    details = api.post(f"/sessions/{session['id']}/exclude", ids=[21])  # one run is left at each point
    tab.open_session(server, session)
    expect(page.locator(".answer")).to_contain_text(
        f"The start measured 13.{details['recommendation']['verdict_reason']}"
    )
    expect(page.locator(".verdict")).to_have_count(0)
