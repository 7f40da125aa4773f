import json
from pathlib import Path

import pytest

PARAMETERS = [{"name": "-débit", "min": 0.1, "max": 20}, {"name": "phase", "min": 1, "max": 12, "type": "int"}]
RULE = {"name": "rule", "choices": ["none", "=fifo", True]}
SPSA = {"name": "1spsa", "gains": {"a": 0.01, "c": 1}}
KINDS = {
    "values": ({"method": SPSA}, lambda n: {"value": n / 7}),
    "duels": ({"method": SPSA, "measures": "difference"}, lambda n: {"value": n}),
    "gradients": ({"method": "2sg"}, lambda n: {"gradient": [n / 7, 1.234]}),
    "outputs": (
        {"parameters": [*PARAMETERS, RULE], "outputs": ["error", {"name": "counts", "target": [4, 5]}]},
        lambda n: {"outputs": {"counts": [n / 7, 1.234]} | ({"error": n} if n % 2 else {})},
    ),
}
FORMS = {"a.csv": [], "b.csv": ["--decimal-comma"], "c.xlsx": [], "d.jsonl": []}


@pytest.fixture
def create(client):
    return lambda **spec: client.create(**{"parameters": PARAMETERS, "budget": 200, "parallelism": 8, **spec})


@pytest.fixture
def session(create):
    return create()


@pytest.fixture
def load(leadline, session):
    def load(text, *options):
        Path("runs.csv").write_text(text)
        return leadline("import", session.key, "runs.csv", *options)

    return load


def runs(session, fields=("x", "value")):
    return [[row.get(field) for field in fields] for row in session.evaluations(status="done") if not row["excluded"]]


@pytest.mark.parametrize("kind", KINDS)
def test_an_export_in_any_format_is_imported_exactly_and_only_once(leadline, create, kind):
    spec, result = KINDS[kind]
    source = create(**spec, max_attempts=1)
    first, second, *rest, _ = source.ask(6, wait=30).evaluations
    told = [{"id": each.id, **result(each.id)} for each in (second, *rest)]
    source.tell([{"id": first.id, "error": "diverged"}, *told])
    source.exclude([second.id])
    fields = ("x", "versus", "seed", "gradient", "outputs", "value")
    for name, options in FORMS.items():
        assert leadline("export", source.key, "-o", name, *options).code == 0
        target = create(**spec)
        counts = leadline("import", target.key, name, "--json").json()
        assert (counts["added"], counts["skipped"]) == (3, 3), name
        assert runs(target, fields) == runs(source, fields), name
    again = [leadline("import", each.key, name, "--json") for each, name in [(source, "c.xlsx"), (target, "a.csv")]]
    assert [ended.json()["added"] for ended in again] == [0, 0]


def test_the_exports_of_the_first_release_are_imported(load, session):
    header = "\ufeffid,iteration,status,'-débit,phase,seed,value,error,worker,attempts,seconds,completed_at\r\n"
    rows = "1,0,done,5.5,3,17,2.5,'=once,w,2,0.1,2027-01-05T10:00:00Z\r\n2,0,leased,6.5,4,17,,,w,1,,\r\n"
    ended = load(header + rows)
    assert "rows with no result, on line 3" in ended.err and "'worker'" in ended.err
    row = {"id": 1, "iteration": 0, "status": "done", "x": [1.234, 2], "seed": 9, "value": 4, "gradient": None}
    assert load(json.dumps(row)).code == 0
    assert load(json.dumps({"evaluations": [row, row | {"value": 5}], "next": None}, indent=1)).code == 0
    assert load(json.dumps(row | {"status": "failed", "value": None}), "--json").json()["skipped"] == 1
    assert load(json.dumps(session.history()), "--json").json()["known"] == 3
    assert runs(session) == [[[5.5, 3], 2.5], [[1.234, 2], 4], [[1.234, 2], 5]]


def test_a_table_that_grows_adds_only_its_new_rows_and_may_hold_a_run_twice(load, session):
    table = "Débit (l/s),phase,value\n25,3,1\n25,3,1\n"
    assert load(table).out.startswith("Added 2 runs")
    assert "Added 2 runs" in load(table + "25,3,1\n7,3,0\n").out
    assert load(table, "--repeats", "--json").json()["added"] == 2
    assert [value for _, value in runs(session)] == [1, 1, 1, 0, 1, 1]
    assert session.summary()["evaluations"]["done"] == 0


def test_other_titles_are_read_or_can_be_named(load, session):
    optuna = "number,value,params_-débit,params_phase,state\n0,1,5,3,COMPLETE\n1,9,6,3,PRUNED\n"
    assert "runs that failed, on line 3" in load(optuna).err
    own = "who,flow,phase,delay\nMax,5,3,2\nMax,5,3,3\nMean,5,3,2.5\n"
    assert "Its other columns are 'who', 'flow' and 'delay'" in load(own).err
    ended = load(own, "--column", "-débit=flow", "--column", "value=delay")
    assert "skipped the column 'who'" in ended.err and "line 4: skipped the row 'Mean'" in ended.err
    assert [value for _, value in runs(session)] == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        ("débit,phase,value\n1,2,3\nx,,3\n1,2,4 s", ["line 3: 'x'", "line 3: the column 'phase' is empty", "line 4"]),
        ("débit,phase,value\n" + "1,2,?\n" * 300, ["line 101: '?'", "200 more, on lines 102-301"]),
        ("débit,phase,seed,value\n1,2,0.5,3\n1,2.5,,3", ["line 2: '0.5' in the column 'seed'", "line 3: the column"]),
        ("iteration,evaluations,débit,phase,value,completed_at\n1,2,3,4,5,", ["without --iterations"]),
        ("débit,phase,versus:phase,value\n1,2,3,4", ["these are duels"]),
        ('{"x": [1, 2], "value": 3}\n{"x": [1], "value": 3}\n{"x": [1, 2', ["line 2: `x` has 1", "line 3: the row"]),
        ('[{"x": [1, 2], "value": 3},\n', ["does not end"]),
    ],
)
def test_every_bad_row_gets_its_line_and_nothing_is_added(load, session, text, messages):
    ended = load(text)
    assert ended.code == 2 and [message for message in messages if message not in ended.err] == []
    assert runs(session) == []


def test_a_row_that_only_the_server_refuses_gets_its_line_too(load, session, monkeypatch):
    monkeypatch.setattr("leadline.cli.runs.earlier._wanted", lambda *_: "")
    ended = load("title\ndébit,phase,value\n1,2,3\n1,2.5,3")
    assert ended.code == 2 and "runs.csv, line 4: 'phase' is 2.5" in ended.err
    assert runs(session) == []


def test_results_are_excluded_by_id_and_by_range(leadline, load, session):
    load("débit,phase,value\n" + "".join(f"1,2,{value}\n" for value in range(5)))
    assert leadline("exclude", session.key, -1, "-5..-3", "--json").json()["excluded"] == 4
    assert runs(session) == [[[1, 2], 1]]
    assert leadline("exclude", session.key, "--jsno").code == 2


def test_a_study_whose_earlier_runs_are_refused_leaves_no_session(leadline, client):
    study = {"name": "with-runs", "budget": 50, "parameters": PARAMETERS, "measurements": "runs.csv"}
    Path("study.json").write_text(json.dumps(study))
    Path("runs.csv").write_text("débit,phase,value\n1,2,three")
    assert "runs.csv, line 2" in leadline("create", "study.json").err
    assert not list(client.sessions(search="with-runs"))
    Path("runs.csv").write_text("débit,phase,value\n1,2,3")
    assert [leadline("create", "study.json", "--json").json()["imported"] for _ in range(2)] == [1, 1]
