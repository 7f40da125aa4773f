from urllib.parse import quote

from playwright.sync_api import expect

from tests.dashboard.sessions import MARKUP, bowl

MEASUREMENTS = "Measured values and their trend"
GAINS = {"name": "1spsa", "gains": {"a": 0.01, "c": 1}}


def test_runs_of_every_fate_are_marked_and_the_table_sorts_and_filters(tab, page, api, server, solved):
    rows = api.read(solved, "/evaluations")["evaluations"]
    ids = tab.column("Evaluations", 2)
    tab.open_session(server, solved)

    marked = {name: trace.get("customdata") for name, trace in tab.traces(MEASUREMENTS).items()}
    again = {row["id"] for row in rows if row["phase"] == "validation" and row["x"] == [3, 3, 3]}
    assert (marked["failed"], marked["excluded"], marked["imported"]) == ([9], [-2], [-1])
    assert again
    assert again <= set(marked["start"]) - set(marked["counted"])

    table = tab.panel("Evaluations")
    table.get_by_role("button", name="Value").click()
    best = sorted((row for row in rows if row["value"] is not None), key=lambda row: row["value"])
    expect(ids).to_have_text([str(row["id"]) for row in best[:12]])
    page.get_by_label("Filter evaluations").fill("SIZE >= 2, value>20, imported")
    expect(ids).to_have_text(["-2"])
    page.get_by_label("Filter evaluations").fill("sise > 2")
    expect(table).to_contain_text("The table has no column “sise”")
    page.get_by_label("Filter evaluations").fill("")
    table.get_by_role("button", name="Failed").click()
    expect(ids).to_have_text(["9"])
    assert "order=value&runs=failed" in page.url

    tab.button("Evaluation 9").click()
    expect(page.get_by_role("dialog").locator("pre")).to_have_text(MARKUP)


def test_a_wild_result_of_a_long_session_is_found_excluded_and_stays_marked(tab, page, api, server):
    session = api.create(f"plant/{MARKUP}", budget=1500, parallelism=500, method=GAINS)
    odd = {2: 1e9, 3: {"error": "impossible", "retry": False}}  # neither is in the even sample
    api.finish(session, lambda point: odd.get(point["id"], 1 + point["id"] / 1e4))
    tab.open(server, f"/sessions/{quote(session['name'])}?order=-value")

    expect(tab.column("Evaluations", 2).first).to_have_text("2")
    page.get_by_label("Select evaluation 2", exact=True).check()
    tab.button("Exclude 1").click()
    tab.button("Exclude").click()

    expect(tab.column("Evaluations", 3).first).to_have_text("Excluded")
    expect(tab.panel("Changes")).to_contain_text("evaluation 2 was excluded")
    assert api.read(session, "/evaluations?limit=2")["evaluations"][1]["excluded"]
    tab.button("Answer").click()
    tab.wait_for_chart(MEASUREMENTS, "plot.data.some(({name}) => name === 'excluded')")
    traces = tab.traces(MEASUREMENTS)
    assert len(traces["counted"]["x"]) <= 500
    assert (traces["failed"]["customdata"], traces["excluded"]["customdata"]) == ([3], [2])
    assert traces["excluded"]["y"] == [max(traces["counted"]["y"])]


def test_an_export_is_added_as_earlier_runs_once_and_a_bad_row_names_its_line(tab, page, api, server):
    names = ["=rate", "value"]  # an export guards the one, and renames the other
    earlier, session = api.create(names=names, budget=8, method=GAINS), api.create(names=names, method=GAINS)
    api.finish(
        earlier, lambda point: {"error": "no,\nreally", "retry": False} if point["id"] == 1 else bowl(point["x"])
    )
    exported = api.http.get(f"/sessions/{earlier['id']}/evaluations?format=csv").content
    dialog = page.get_by_role("dialog")
    tab.tolerate("422")
    tab.open_session(server, session)

    tab.button("Add earlier runs").click()
    page.get_by_label("Or paste cells").fill("=rate\tparameter:value\tvalue\tseed\n1\t2\t3\t4\n\n1\t2\t3\t-4")
    tab.button("Add runs").click()
    expect(dialog.get_by_role("alert")).to_contain_text("Line 4: seed is -4")
    for outcome in ("Added 7 runs", "added before"):
        page.get_by_label("CSV file").set_input_files({"name": "runs.csv", "mimeType": "text/csv", "buffer": exported})
        expect(dialog.get_by_role("status")).to_contain_text("without a result: line 2.\nColumns that are not used: id")
        tab.button("Add runs").click()
        expect(page.locator("#toast")).to_contain_text(outcome)
        tab.button("Add earlier runs").click()

    def runs(session):
        rows = api.read(session, "/evaluations?status=done")["evaluations"]
        return [(row["x"], row["value"], row["seed"]) for row in rows]

    assert runs(session) == runs(earlier)


TABLES = {
    "Rate;Rule;n[0];n[1]\n1,5;FIFO;1,250;2": [1.5, "fifo", [1.25, 2]],
    'rate,rule,n[0],n[1]\r\n-1e-3,"a, ""b""",3,4\r\n': [-0.001, 'a, "b"', [3, 4]],
    "rate\trule\tn[0]\tn[1]\n0,5\tfifo\t1,250\t2": [0.5, "fifo", [1.25, 2]],
    "rate\trule\tn[0]\tn[1]\n1\tfifo\t1,250\t2": "Line 2: n[0] is “1,250”, which is not a plain number.",
    "rate,rule,n[0],n[1]\n1,5,fifo,3,4": "Line 2 has 5 cells, and the first line names 4.",
    "rate,rule,n[0],n[1]\n,fifo,3,4": "Line 2: rate has no value.",
    "rate,rule,n[0],n[1]\n0x10,fifo,3,4": "Line 2: rate is “0x10”, which is not a plain number.",
    "rate,rate,rule,n[0],n[1]\n1,2,fifo,3,4": "Two columns are titled “rate”. Keep one.",
    "rate,cost\n1,2": "The first line must name the columns, and it lacks rule, n[0], n[1].",
    "rate,rule,n[0],n[1]\n1,fifo,,": "The table holds no run with a result.",
}


def test_a_table_of_runs_is_read_as_spreadsheets_write_it_or_refused_with_the_cause(tab, page, server):
    parameters = [{"name": "rate"}, {"name": "rule", "choices": ["fifo", 'a, "b"']}]
    session = {"measures": "value", "spec": {"parameters": parameters, "outputs": [{"name": "n", "target": [1, 2]}]}}
    tab.open(server, "/new")
    read = page.evaluate(
        """async ([texts, session]) => {
            const { readRuns } = await import("/assets/steering/runs-table.js");
            return texts.map((text) => {
                try {
                    const [{ params, outputs }] = readRuns(text, session).measurements;
                    return [params.rate, params.rule, outputs.n];
                } catch (error) {
                    return error.message;
                }
            });
        }""",
        [list(TABLES), session],
    )
    assert dict(zip(TABLES, read, strict=True)) == TABLES
