import json
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.dashboard.sessions import MARKUP, bowl, noise
from tests.nginx import nginx

CONTOUR = "Contour of the fitted objective"
GAINS = "Parameters by their share of the gain"
PARAMETERS = "Recommended parameters"
FIT = "Simulated and observed outputs"


def test_each_parameters_effect_share_and_contour_are_the_servers(tab, page, api, server, solved):
    profiles = api.read(solved, "/profiles")["profiles"]
    tab.open_session(server, solved)

    expect(tab.column(GAINS, 1)).to_have_text(["size", "constructor", MARKUP])
    expect(tab.column(GAINS, 3)).to_have_text([f"{each['gain']:.0%}" for each in reversed(profiles)])
    expect(tab.column(PARAMETERS, 2)).to_have_text(["3", "3", "3"])
    traces, profile = tab.traces(f"Effect of {MARKUP}"), profiles[0]
    assert (traces["fitted"]["x"], traces["fitted"]["y"]) == (profile["x"], profile["value"])
    assert traces["uncertainty"]["y"] == profile["high"] + profile["low"][::-1]
    little = tab.chart(f"Effect of {MARKUP}").evaluate("plot => plot.layout.shapes[0]")
    assert [little["x0"], little["x1"]] == profile["range"]

    page.get_by_label("Parameter up the contour").select_option(MARKUP)
    expect(tab.chart(CONTOUR).locator(".ytitle")).to_contain_text("<img src=x onerror=alert(1)><b>")
    contour = api.read(solved, f"/contour?x=size&y={quote(MARKUP)}")
    assert tab.chart(CONTOUR).evaluate("plot => plot.data[0].z") == contour["value"]
    expect(page.locator("main img, main b")).to_have_count(0)
    assert tab.fits_a_phone()


def test_outputs_come_with_intervals_and_constraints_with_verdict_and_price(tab, page, api, server):
    wait = "<b>wait</b>"
    parameters = [{"name": "staff", "min": 1, "max": 20, "start": 15}]
    constraints = [f"`{wait}` <= 5", "staff <= 18"]
    question = {"outputs": ["cost", wait], "objective": "cost", "constraints": constraints}
    session = api.create(parameters=parameters, method="auto", budget=50, validation=9, parallelism=8, **question)

    def simulate(point):
        return {"outputs": {"cost": 3 * point["x"][0], wait: 30 / point["x"][0] + noise(point, 0.05)}}

    answer = api.finish(session, simulate)["recommendation"]
    tab.open_session(server, session)

    expect(tab.column("Constraints", 1)).to_have_text(constraints)
    expect(tab.column("Constraints", 2)).to_have_text([answer["constraints"][0]["verdict"].title(), "Met"])
    expect(tab.column("Constraints", 3)).to_have_text([f"{answer['constraints'][0]['price']:#.3g}", "does not bind"])
    shown = [float(end) for end in tab.column("Outputs", 3).last.inner_text().split(" to ")]
    assert shown == pytest.approx(answer["outputs"][wait]["interval"], abs=1e-3)
    levels = tab.chart(f"Output {wait}").evaluate("plot => plot.layout.shapes.map(shape => shape.y0)")
    assert levels == [answer["outputs"][wait]["value"], 5]
    expect(tab.chart(f"Output {wait}").locator(".ytitle")).to_have_text(wait)
    expect(tab.panel("Effect of each parameter")).to_contain_text("may break a limit")

    tab.panel("Outputs").get_by_role("button", name="cost").click()
    costs = {row["id"]: row["outputs"]["cost"] for row in api.read(session, "/evaluations")["evaluations"]}
    dots = tab.traces("Output cost")["counted"]
    assert len(dots["y"]) > 25
    assert dots["y"] == [costs[id] for id in dots["x"]]
    assert tab.fits_a_phone()


def test_a_calibration_shows_simulated_against_observed_and_what_is_undetermined(tab, api, server):
    outputs = [{"name": MARKUP, "target": [1, 2, 4], "sd": 0.125}]
    session = api.create(names=["flow", "unused"], outputs=outputs, method="auto", budget=40, parallelism=8)
    details = api.finish(session, lambda point: {"outputs": {MARKUP: [point["x"][0] * k for k in (1, 2, 3)]}})
    fit = api.read(session, "/fit")
    tab.open_session(server, session)

    traces = tab.traces(FIT)
    assert (traces["start"]["x"], traces["start"]["y"], traces["answer"]["y"]) == ([1, 2, 4], [3, 6, 9], fit["answer"])
    worst = [each["output"] for each in details["recommendation"]["fit"]["worst"]]
    expect(tab.column("Outputs that fit worst", 1)).to_have_text(worst)
    expect(tab.panel("Misfit")).to_contain_text("The data do not determine unused.")
    expect(tab.panel("Misfit")).to_contain_text("remains is more than noise")
    expect(tab.column(PARAMETERS, 4).last).to_have_text("undetermined")

    tab.button("Residuals").click()
    tab.wait_for_chart(FIT, "plot.data[1].y.join() === '16,32,40'")
    assert tab.fits_a_phone()


def test_choices_are_text_with_their_chances_and_runners_up_stand_beside_the_answer(tab, page, api, server):
    parameters = [{"name": "rule", "choices": ["fifo", MARKUP]}, {"name": "rate", "min": 0, "max": 4, "step": 0.125}]
    session = api.create(parameters=parameters, method="auto", budget=30, parallelism=8)
    details = api.finish(session, lambda point: bowl(point["x"][1:]) - 5 * point["x"][0] + noise(point, 0.05))
    # It takes a long run to find a second optimum, so one is put into the reply.
    details["recommendation"]["runners_up"] = [{"x": [0, 3.125], "params": {"rule": "fifo", "rate": 3.125}, "value": 7}]
    page.route(f"**/v1/sessions/{session['id']}", lambda route: route.fulfill(json=details))
    tab.open_session(server, session)

    expect(page.get_by_role("table", name=PARAMETERS).locator("tbody tr").first.locator("td")).to_have_text(
        ["fifo", MARKUP, ">99% sure", ""]
    )
    expect(tab.column("Choices of rule", 1)).to_have_text([MARKUP, "fifo"])
    expect(tab.column("Runners-up", 3)).to_have_text(["7", "fifo", "3.125"])
    expect(tab.column("Evaluations", 5).first).to_have_text(MARKUP)
    expect(tab.chart("Effect of rule").locator(".xtick")).to_have_text(["fifo", "<img src=x on…"])
    tab.button("Copy Runner-up 1").click()
    expect(page.locator("#toast")).to_contain_text("Copied")
    assert json.loads(tab.clipboard()) == {"rule": "fifo", "rate": 3.125}


def test_duels_show_both_sides_and_what_is_missing_comes_with_its_reason(tab, page, api, server):
    method = {"name": "1spsa", "gains": {"a": 0.05, "c": 1}}
    session = api.create(measures="difference", direction="maximize", budget=20, validation=6, method=method)
    details = api.finish(session, lambda point: bowl(point["versus"]) - bowl(point["x"]) + noise(point, 0.01))
    tab.open_session(server, session)

    expect(page.locator(".answer")).to_contain_text(f"+{int(details['recommendation']['value'])}.")
    expect(page.locator(".verdict")).to_have_text("Measurably better than the start")
    expect(tab.column("Evaluations", 5).first).to_contain_text(" vs 3")
    expect(tab.panel("Recommendation")).to_contain_text(details["recommendation"]["x_interval_reason"])
    expect(tab.panel("Effect of each parameter")).to_contain_text(api.read(session, "/profiles")["reason"])


def test_the_hessian_of_a_maximum_has_the_colour_of_a_right_one(tab, api, server):
    session = api.create(method="2rdsa-lex-dp", direction="maximize", budget=150)
    details = api.finish(session, lambda point: -bowl(point["x"]))
    tab.open_session(server, session)

    (spectrum,) = tab.traces("Spectrum of the Hessian").values()
    assert max(api.read(session, "/hessian?spectrum=true")["eigenvalues"]) < 0
    assert spectrum["marker"]["color"] == [tab.traces("Measured values and their trend")["trend"]["line"]["color"]] * 2
    expect(tab.panel("Recommendation")).to_contain_text(details["recommendation"]["verdict_reason"])


@pytest.mark.installs
def test_a_name_with_a_slash_opens_under_a_sub_path(tab, page, api, server):
    session = api.create("plant/summary/line")
    api.work(session, 2)
    with nginx(f"location /leadline/ {{ proxy_pass {server.url}/; proxy_set_header Host $http_host; }}") as url:
        tab.origin = f"{url}/leadline"
        page.goto(f"{tab.origin}/#/sessions/{quote(session['name'])}")
        expect(page.get_by_role("heading", level=1)).to_have_text(session["name"])
        tab.button("Pause").click()
        expect(tab.button("Resume")).to_be_visible()
        tab.chart("Measured values and their trend")
        page.goto("about:blank")
