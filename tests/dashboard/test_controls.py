import csv

from playwright.sync_api import expect

from tests.dashboard.sessions import MARKUP


def test_a_session_is_steered_by_keyboard(tab, page, api, server):
    session = api.create()
    tab.open_session(server, session)

    tab.button("Pause").press("Enter")
    expect(tab.button("Resume")).to_be_focused()
    assert api.read(session)["status"] == "paused"
    page.keyboard.press("Enter")
    expect(tab.button("Pause")).to_be_focused()

    for button, typed in (("Extend budget", "5000"), ("Parallelism", "16")):
        tab.button(button).press("Enter")
        page.keyboard.type(typed)
        page.keyboard.press("Enter")
        expect(tab.button(button)).to_be_focused()
    changed = api.read(session)
    assert (changed["status"], changed["budget"], changed["parallelism"]) == ("running", 5000, 16)

    tab.button("Stop").press("Enter")
    tab.button("Stop session").press("Enter")
    expect(page.locator(".title")).to_contain_text("Stopped")
    expect(tab.button("Pause")).to_have_count(0)


def test_a_failed_session_can_be_resumed_and_says_if_it_fails_again(tab, page, api, server):
    session = api.create(budget=2, method="auto", max_attempts=1)
    api.fail(session, "no licence")
    tab.open_session(server, session)
    expect(page.locator(".title")).to_contain_text("Failed")
    tab.button("Resume").click()
    expect(page.locator("#toast")).to_contain_text("failed again")


def test_a_refused_change_is_explained_in_its_dialog(tab, page, api, server):
    session = api.create()
    tab.tolerate("409")
    tab.open_session(server, session)
    tab.button("Parallelism").click()
    page.keyboard.type("8")
    api.post(f"/sessions/{session['id']}/stop")

    tab.button("Save").click()

    detail = api.http.patch(f"/sessions/{session['id']}", json={"parallelism": 8}).json()["detail"]
    expect(page.get_by_role("dialog").get_by_role("alert")).to_have_text(detail)


def test_a_session_is_exported_and_deleted_only_after_confirmation(tab, page, api, server):
    session = api.create(MARKUP)
    api.work(session, 3)
    tab.open_session(server, session)

    tab.button("Export").click()
    with page.expect_download() as download:
        tab.button("Download").click()
    rows = csv.DictReader(download.value.path().read_text(encoding="utf-8-sig").splitlines())
    values = [row["value"] for row in api.read(session, "/evaluations")["evaluations"]]
    assert [float(row["value"]) for row in rows] == values

    tab.button("Delete").click()
    expect(page.get_by_role("dialog")).to_contain_text(session["name"])
    page.keyboard.press("Enter")  # the focus is on Cancel
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert api.read(session)["status"] == "running"

    tab.tolerate("404")  # a poll may cross the deletion
    tab.button("Delete").click()
    tab.button("Delete session").click()
    expect(page).to_have_url(f"{server.url}/#/")
    assert api.http.get(f"/sessions/{session['id']}").status_code == 404


def test_the_form_creates_a_session_and_keeps_its_input_when_refused(tab, page, api, server):
    tab.tolerate("422")
    tab.open(server, "/new")
    page.get_by_label("Budget").fill("250")
    page.get_by_label("Direction").select_option("maximize")
    page.locator("[name=method]").select_option("2spsa")
    for _ in range(2):
        tab.button("Add parameter").click()
    for position, name, low, high in ((1, MARKUP, "1e-3", "10"), (2, "unwanted", "0", "1"), (3, "servers", "9", "2")):
        row = page.get_by_role("group", name=f"Parameter {position}")
        for label, text in (("Name", name), ("Min", low), ("Max", high)):
            row.get_by_label(label, exact=True).fill(text)
    tab.button("Remove parameter 2").click()
    page.get_by_label("Scale").first.select_option("log")
    page.get_by_label("Type").last.select_option("int")
    page.get_by_text("More settings").click()
    page.get_by_label("Stop at target").fill("0")

    page.get_by_label("Method options").fill("warm_up = 0.3")
    tab.button("Create session").click()
    expect(page.get_by_role("alert")).to_contain_text("not JSON")
    page.get_by_label("Method options").fill('{"warm_up": 0.3}')
    tab.button("Create session").click()
    expect(page.get_by_role("alert")).to_contain_text("min")
    page.get_by_label("Max", exact=True).last.fill("20")
    tab.button("Create session").click()

    expect(page.get_by_text("waiting for a worker")).to_be_visible()
    spec = api.get(page.url.split("#")[1])["spec"]
    assert (spec["budget"], spec["direction"], spec["stop"]["target"]) == (250, "maximize", 0)
    assert (spec["method"]["name"], spec["method"]["warm_up"]) == ("2spsa", 0.3)
    assert [[each[field] for field in ("name", "min", "max", "type", "scale")] for each in spec["parameters"]] == [
        [MARKUP, 0.001, 10, "float", "log"],
        ["servers", 9, 20, "int", "linear"],
    ]


def test_a_budget_and_one_parameter_are_enough_for_the_form(tab, page, api, server):
    tab.open(server, "/new")
    for label, text in (("Budget", "100"), ("Name", "rate"), ("Start", "2")):
        page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")

    expect(page.get_by_text("./simulator {rate} {seed}")).to_be_visible()
    session = api.get(page.url.split("#")[1])
    assert (session["method"], session["name"], session["x"]) == ("auto", None, [2])


def test_bounds_constraints_and_the_ending_are_edited_and_the_changes_listed(tab, page, api, server):
    parameters = [{"name": name, "min": 0, "max": 5} for name in (MARKUP, "size")]
    parameters.append({"name": "rule", "choices": ["fifo", "random"]})
    session = api.create(parameters=parameters, method="auto", stop={"plateau": 90})
    tab.tolerate("422")
    tab.open_session(server, session)

    tab.button("Edit bounds").click()
    page.get_by_label(f"Max of {MARKUP}").fill("-1")
    page.get_by_label("Choices of rule").select_option(label="Fixed at random")
    page.get_by_role("textbox", name="Constraints").fill("size <= 4")
    tab.button("Save").click()
    expect(page.get_by_role("alert")).to_contain_text("is above max")
    page.get_by_label(f"Max of {MARKUP}").fill("40")
    api.http.patch(f"/sessions/{session['id']}", json={"parameters": [{"name": "size", "min": 1}]}).raise_for_status()
    tab.button("Save").click()
    expect(tab.panel("Changes")).to_contain_text(f"the max of {MARKUP} became 40, rule was fixed at random.")
    tab.button("Edit the ending").click()
    page.get_by_label("Stop on plateau").fill("")
    page.get_by_label("Stop at target").fill("0")
    tab.button("Save").click()

    expect(tab.panel("Changes")).to_contain_text("stop.target became 0, stop.plateau was removed")
    spec = api.read(session)["spec"]
    assert [(each["min"], each["max"]) for each in spec["parameters"]] == [(0, 40), (1, 5), (1, 1)]
    assert (spec["constraints"], spec["stop"]) == (["size <= 4"], {"target": 0, "plateau": None, "deadline": None})
