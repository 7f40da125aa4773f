import json
import re
import sqlite3
from contextlib import closing
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from leadline.cli import report
from leadline.cli.errors import CommandError
from tests.dashboard.sessions import MARKUP, bowl

CONTOUR = "Contour of the fitted objective"


def snapshot_of(path):
    return json.loads(re.search(r'id="snapshot">(.*?)</script>', path.read_text(encoding="utf-8"))[1])


def test_a_report_is_one_file_that_shows_the_session_with_no_server(tab, page, api, server, solved, tmp_path):
    path = tmp_path / "report.html"
    report.report(solved["id"], path, url=server.url)
    page.goto(path.as_uri(), wait_until="commit")

    expect(page.get_by_role("heading", level=1)).to_have_text(solved["name"])
    assert tab.traces("Effect of size")["fitted"]["y"] == api.read(solved, "/profiles")["profiles"][2]["value"]
    assert tab.traces("Measured values and their trend")["failed"]["customdata"] == [9]
    expect(tab.panel("Failures").locator("pre")).to_have_text(MARKUP)
    tab.panel("Evaluations").get_by_role("button", name="Excluded").click()
    tab.button("Evaluation -2").click()
    expect(tab.column("Parameter", 2)).to_have_text(["-2", "3", "4"])
    tab.button("Close").click()

    # The report holds this pair the other way round.
    page.get_by_label("Parameter across the contour").select_option(MARKUP)
    expect(tab.chart(CONTOUR).locator(".xtitle")).to_contain_text("<img")
    contour = api.read(solved, f"/contour?x={quote(MARKUP)}&y=constructor")
    assert tab.chart(CONTOUR).evaluate("plot => plot.data[0].z[0]") == pytest.approx(contour["value"][0])

    expect(page.locator("main img, main b, main [type=checkbox]")).to_have_count(0)
    expect(page.get_by_role("button", name=re.compile("^(Edit|Add|Delete|Extend)"))).to_have_count(0)
    assert [url for url in tab.requests if not url.startswith("data:")] == [path.as_uri()]
    assert server.url not in path.read_text(encoding="utf-8")
    tab.requests.clear()


def test_a_report_of_a_long_session_keeps_a_sample_with_the_failed_and_excluded(api, server, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "EVALUATIONS", 10)
    session = api.create(budget=200, parallelism=100, method={"name": "1spsa", "gains": {"a": 0.01, "c": 1}})
    api.post(f"/sessions/{session['id']}/measurements", measurements=[{"x": [i, 0], "value": i} for i in range(90)])
    api.finish(session, lambda point: {"error": "no", "retry": False} if point["id"] == 3 else bowl(point["x"]))
    api.post(f"/sessions/{session['id']}/exclude", ids=[-2, 2, 190])

    report.report(session["id"], tmp_path / "report.html", url=server.url)

    ids = [row["id"] for row in snapshot_of(tmp_path / "report.html")["evaluations"]]
    assert ids[:2] == [-1, -2]
    assert {1, 2, 3, 190, api.read(session, "/evaluations")["evaluations"][-1]["id"]} < set(ids)
    assert len(ids) < 25


def test_a_report_reads_a_studys_own_database(server, solved, tmp_path):
    database, path = tmp_path / "study.db", tmp_path / "report.html"
    with closing(sqlite3.connect(server.database)) as served, closing(sqlite3.connect(database)) as copy:
        served.backup(copy)

    report.report(solved["name"], path, database=str(database))

    assert snapshot_of(path)["session"]["recommendation"] == solved["recommendation"]
    with pytest.raises(CommandError, match="--overwrite"):
        report.report(solved["name"], path, url=server.url)
